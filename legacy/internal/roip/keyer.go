package roip

import (
	"encoding/binary"
	"math"
	"slices"
	"strings"
	"time"
)

// listener is the radio.Channel that hears the far end. Voice keys it, and it
// unkeys by itself when no voice has come for the hang time.
type listener interface {
	Voice(pcm []byte)
	Unkey()
}

// keyer finds the overs in one source's packets, which it is given in order.
type keyer interface {
	// talks reports whether a packet shows that its sender wants to be heard.
	talks(packet) bool
	take(p packet, now time.Time)
}

func newKeyer(o Options, out listener, own *sender) keyer {
	switch o.Keying {
	case ByLevel:
		return &levelKeyer{
			out: out, threshold: math.MaxInt16 * math.Pow(10, float64(o.Threshold)/20),
			attack: bytesIn(o.Attack), preRoll: bytesIn(o.PreRoll), hang: o.Radio.HangTime,
			deafAt: func(t time.Time) bool { return t.Sub(own.lastFrame()) < o.Radio.DeafTime },
		}
	case ByDTMF:
		return &digitKeyer{out: out, key: o.KeyDigits, unkey: o.UnkeyDigits}
	}
	return packetKeyer{out}
}

// packetKeyer takes all voice for an over.
type packetKeyer struct{ out listener }

func (packetKeyer) talks(p packet) bool { return p.voice != nil }

func (k packetKeyer) take(p packet, _ time.Time) {
	if p.voice != nil {
		k.out.Voice(p.voice)
	}
}

// levelWindow is the span over which the level is measured.
const levelWindow = 10 * time.Millisecond

// levelKeyer keys once the level has stayed above a threshold for the attack
// time, and unkeys once it has stayed below for the hang time.
type levelKeyer struct {
	out             listener
	threshold       float64 // RMS
	attack, preRoll int     // bytes
	hang            time.Duration
	deafAt          func(time.Time) bool

	keyed               bool
	run                 int    // bytes that have been loud without a break
	before              []byte // the latest voice that has not been passed on
	lastVoice, lastLoud time.Time
}

func (k *levelKeyer) talks(p packet) bool { return p.voice != nil && k.isLoud(p.voice) }

func (k *levelKeyer) isLoud(pcm []byte) bool {
	var energy float64
	for sample := range slices.Chunk(pcm, sampleBytes) {
		value := float64(int16(binary.LittleEndian.Uint16(sample)))
		energy += value * value
	}
	return math.Sqrt(energy*sampleBytes/float64(len(pcm))) >= k.threshold
}

func (k *levelKeyer) take(p packet, now time.Time) {
	if k.keyed && now.Sub(k.lastLoud) >= k.hang {
		k.keyed, k.run = false, 0
		k.out.Unkey()
	}
	if now.Sub(k.lastVoice) >= k.hang {
		k.before, k.run = nil, 0
	}
	for window := range slices.Chunk(p.voice, bytesIn(levelWindow)) {
		k.lastVoice = now
		if k.isLoud(window) {
			k.run, k.lastLoud = k.run+len(window), now
		} else {
			k.run = 0
		}
		k.before = append(k.before, window...)
		k.before = k.before[max(0, len(k.before)-k.preRoll-max(k.attack, k.run, len(window))):]
		k.keyed = k.keyed || k.run >= k.attack
		// The quiet after an echo or a blip would carry it past the deaf time, and make an over of it.
		if k.keyed && (k.run > 0 || !k.deafAt(k.lastLoud)) {
			k.out.Voice(k.before)
			k.before = k.before[:0]
		}
	}
}

// digitTimeout is the longest pause between the digits of one command.
const digitTimeout = 3 * time.Second

// digitKeyer passes voice from the key digits to the unkey digits.
type digitKeyer struct {
	out        listener
	key, unkey string

	keyed     bool
	dialled   string
	timestamp uint32 // which all packets of the last digit share (RFC 4733 2.5.1.2)
	lastDigit time.Time
}

func (k *digitKeyer) talks(p packet) bool { return p.digit != 0 || k.keyed && p.voice != nil }

func (k *digitKeyer) take(p packet, now time.Time) {
	if p.voice != nil && k.keyed {
		k.out.Voice(p.voice)
	}
	if p.digit == 0 {
		return
	}
	fresh := now.Sub(k.lastDigit) > digitTimeout
	repeated := !fresh && p.timestamp == k.timestamp
	k.timestamp, k.lastDigit = p.timestamp, now
	if repeated {
		return
	}
	if fresh {
		k.dialled = ""
	}
	k.dialled = k.dialled[max(0, len(k.dialled)-maxDigits):] + string(p.digit)
	switch {
	case k.keyed && strings.HasSuffix(k.dialled, k.unkey):
		k.keyed, k.dialled = false, ""
		k.out.Unkey()
	case strings.HasSuffix(k.dialled, k.key):
		if k.keyed { // the last over's unkey digits were lost, or these begin them
			k.out.Unkey()
		} else {
			k.keyed, k.dialled = true, ""
		}
	}
}
