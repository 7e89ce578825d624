package stream

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pion/rtcp"

	"github.com/crosspatch-iwf/crosspatch/media"
	"github.com/crosspatch-iwf/crosspatch/media/amrwb"
)

// reports returns a function that waits for p's next compound packet, and
// passes it on to the peer if there is one.
func reports(p, peer *party) func() []rtcp.Packet {
	sent := make(chan []byte, 100)
	p.reporter.mu.Lock() // its timer is running
	defer p.reporter.mu.Unlock()
	p.rtcp.forward = func(packet []byte) { sent <- packet }
	reader := encrypted(Params{}).ReportIn
	return func() []rtcp.Packet {
		packet := <-sent
		if peer != nil {
			peer.rtcp.arrive(packet)
		}
		return must(rtcp.Unmarshal(must(reader.RTCP(nil, packet))))
	}
}

func TestIdleStreamReportsAtRandomIntervals(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newParty(t, 1, encrypted(Params{}))
		next := reports(p, nil)
		mean := reportInterval / 2
		for range 50 {
			start := time.Now()
			packets := next()
			if waited := time.Since(start); waited < mean/2 || waited > mean*3/2 {
				t.Fatalf("a report after %v, for a mean of %v", waited, mean)
			}
			mean = reportInterval
			report, ok := packets[0].(*rtcp.ReceiverReport)
			if err := rtcp.CompoundPacket(packets).Validate(); err != nil || !ok || report.SSRC != 1 || len(report.Reports) != 0 {
				t.Fatalf("got %v, %v", packets, err)
			}
		}
		p.Close()
		if packets := next(); !slices.Equal(packets[2].(*rtcp.Goodbye).Sources, []uint32{1}) {
			t.Errorf("got %v", packets)
		}
	})
}

func TestReportsTellWhatWasSentAndLost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		talker, listener := newCall(t, Params{})
		fromTalker, fromListener := reports(talker, listener), reports(listener, nil)
		start := time.Now()
		talker.rtp.forward = nil
		over := slices.Repeat([]media.Frame{blank(amrwb.Mode1265)}, 20)
		talker.say(over...)
		first := talker.headers()[0]

		sr := fromTalker()[0].(*rtcp.SenderReport)
		reported := time.Now()
		ticks := int32(sr.RTPTime-first.Timestamp) - int32(reported.Sub(start)/tick)
		const year2000 = 3155673600 // when virtual time starts
		if sr.PacketCount != 20 || sr.OctetCount != 20*33 || ticks != 0 || sr.NTPTime>>32 != year2000+uint64(reported.Sub(start).Seconds()) {
			t.Errorf("after %v: %v", reported.Sub(start), sr)
		}

		for i, packet := range talker.rtp.all() {
			if i%4 != 1 {
				listener.rtp.arrive(packet)
			}
		}
		var blocks []rtcp.ReceptionReport
		for len(blocks) == 0 {
			blocks = fromListener()[0].(*rtcp.ReceiverReport).Reports
		}
		want := rtcp.ReceptionReport{
			SSRC: 1, FractionLost: 64, TotalLost: 5, LastSequenceNumber: uint32(first.SequenceNumber) + 19,
			Jitter:           uint32(listener.Stats().Jitter / tick),
			LastSenderReport: uint32(sr.NTPTime >> 16), Delay: uint32(time.Since(reported).Seconds() * 65536),
		}
		if blocks[0] != want || want.Jitter == 0 {
			t.Errorf("got %+v\nwant %+v", blocks[0], want)
		}

		_, second := fromTalker()[0].(*rtcp.SenderReport)
		_, third := fromTalker()[0].(*rtcp.SenderReport)
		if !second || third {
			t.Errorf("a sender at the second report: %v; at the third: %v", second, third)
		}
	})
}
