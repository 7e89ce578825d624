// Package amrwb reads and writes AMR-WB as RFC 4867 carries it: frames in the
// storage format, RTP payloads in both layouts, files, and the SDP parameters.
// It does no I/O, holds no state and does not encode or decode speech.
//
// A frame is always in the storage format of section 5.3: one header octet
// (a zero bit, four bits of type, the quality bit, two zero bits) and then the
// speech bits, padded to whole octets.
package amrwb

import (
	"errors"
	"fmt"
)

const (
	// ClockRate is the rate of both the speech samples and the RTP clock.
	ClockRate = 16000
	// FrameSamples is the number of samples, and of RTP clock ticks, in a frame.
	FrameSamples = 320
	// MaxFrameSize is the size in bytes of the largest frame.
	MaxFrameSize = 61
)

const qualityBit = 0x04

// FrameType says what a frame holds. Types 0 to 8 are the speech modes.
type FrameType uint8

// The frame types of TS 26.201 table 1a. A mode is named for its bit rate.
const (
	Mode660 FrameType = iota
	Mode885
	Mode1265
	Mode1425
	Mode1585
	Mode1825
	Mode1985
	Mode2305
	Mode2385
	SID // describes the background noise during a pause

	SpeechLost FrameType = 14
	NoData     FrameType = 15
)

// IsSpeech reports whether t is one of the nine speech modes.
func (t FrameType) IsSpeech() bool { return t <= Mode2385 }

// IsPause reports whether t stands for a pause in speech.
func (t FrameType) IsPause() bool { return t == SID || t == NoData }

// Header returns the first octet of an undamaged frame of this type. For
// SpeechLost and NoData that is the whole frame.
func (t FrameType) Header() byte { return byte(t)<<3 | qualityBit }

func (t FrameType) check() error {
	if t > SID && t < SpeechLost {
		return fmt.Errorf("amr-wb frame type %d is reserved", t)
	}
	return nil
}

func (t FrameType) bits() int {
	return [16]int{132, 177, 253, 285, 317, 365, 397, 461, 477, 40}[t]
}

func (t FrameType) size() int { return 1 + (t.bits()+7)/8 }

// TypeOf returns the type of a frame, which must not be empty.
func TypeOf(frame []byte) FrameType { return FrameType(frame[0] >> 3 & 0x0f) }

// Damaged reports whether the frame's quality bit is clear.
func Damaged(frame []byte) bool { return frame[0]&qualityBit == 0 }

// CheckFrame returns an error unless frame is exactly one frame of a known type.
func CheckFrame(frame []byte) error {
	if len(frame) == 0 {
		return errors.New("amr-wb frame is empty")
	}
	t := TypeOf(frame)
	if err := t.check(); err != nil {
		return err
	}
	if len(frame) != t.size() {
		return fmt.Errorf("amr-wb frame of type %d has %d bytes, want %d", t, len(frame), t.size())
	}
	return nil
}
