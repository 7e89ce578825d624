package stream

import (
	"bytes"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/pion/rtp"
	"go.uber.org/goleak"

	"github.com/crosspatch-iwf/crosspatch/internal/audiotest"
	"github.com/crosspatch-iwf/crosspatch/internal/testenv"
	"github.com/crosspatch-iwf/crosspatch/media"
	"github.com/crosspatch-iwf/crosspatch/media/amrwb"
	"github.com/crosspatch-iwf/crosspatch/media/srtp"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	frame       = media.FrameDuration
	payloadType = 96
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func needCodecs(tb testing.TB) {
	tb.Helper()
	if err := media.LoadCodecs(); err != nil {
		testenv.Lacking(tb, "%v", err)
	}
}

// record is a list that several goroutines may use.
type record[T any] struct {
	mu    sync.Mutex
	items []T
}

func (r *record[T]) add(item T) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.items = append(r.items, item)
}

func (r *record[T]) all() []T {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.items)
}

// wire stands in for a socket, so that tests can run in virtual time.
type wire struct {
	record[[]byte] // what was sent
	forward        func(packet []byte)

	reading sync.Mutex
	handle  func([]byte)
}

func (*wire) SetRemote(netip.AddrPort)    {}
func (*wire) Refused() uint64             { return 0 }
func (*wire) Close()                      {}
func (w *wire) Serve(handle func([]byte)) { w.handle = handle }

func (w *wire) Send(packet []byte) {
	packet = bytes.Clone(packet)
	w.add(packet)
	if w.forward != nil {
		w.forward(packet)
	}
}

func (w *wire) arrive(packet []byte) {
	w.reading.Lock()
	defer w.reading.Unlock()
	w.handle(packet)
}

// party is a Stream on wires.
type party struct {
	*Stream
	params    Params
	rtp, rtcp wire
	heard     record[media.Frame]
}

func newParty(t *testing.T, ssrc uint32, params Params) *party {
	params.SendType, params.ReceiveType = payloadType, payloadType
	p := &party{params: params}
	hear := func(f media.Frame) {
		p.Stats() // which Hear may call
		p.heard.add(media.Frame{Codec: f.Codec, Data: bytes.Clone(f.Data)})
	}
	p.Stream = newStream(Options{SSRC: ssrc, Hear: hear}, &p.rtp, &p.rtcp)
	t.Cleanup(p.Close)
	p.Configure(params)
	return p
}

func encrypted(params Params) Params {
	key := srtp.Key{Master: make([]byte, srtp.MasterSize), Salt: make([]byte, srtp.SaltSize), MKI: []byte{1, 2, 3, 4}}
	params.VoiceOut, params.ReportOut = must(srtp.NewSender(key)), must(srtp.NewSender(key))
	params.VoiceIn, params.ReportIn = must(srtp.NewReceiver(key)), must(srtp.NewReceiver(key))
	return params
}

// newCall returns an encrypted call from SSRC 1 to SSRC 2.
func newCall(t *testing.T, params Params) (talker, listener *party) {
	talker, listener = newParty(t, 1, encrypted(params)), newParty(t, 2, encrypted(params))
	talker.rtp.forward = listener.rtp.arrive
	return talker, listener
}

// say sends frames in real time.
func (p *party) say(frames ...media.Frame) {
	for _, f := range frames {
		p.Send(f)
		time.Sleep(frame)
	}
}

func (p *party) headers() (headers []rtp.Header) {
	for _, packet := range p.rtp.all() {
		var header rtp.Header
		must(header.Unmarshal(packet))
		headers = append(headers, header)
	}
	return headers
}

func (p *party) heardTypes() (types []amrwb.FrameType) {
	for _, f := range p.heard.all() {
		types = append(types, amrwb.TypeOf(f.Data))
	}
	return types
}

func pcmFrames(samples []int16) (frames []media.Frame) {
	for _, data := range audiotest.Frames(samples) {
		frames = append(frames, media.Frame{Codec: media.PCM16, Data: data})
	}
	return frames
}

func decode(frames []media.Frame) (samples []int16) {
	decoder := media.NewConverter(media.ConverterOptions{To: media.PCM16})
	defer decoder.Close()
	for _, f := range frames {
		samples = append(samples, audiotest.Samples(must(decoder.Convert(f)).Data)...)
	}
	return samples
}

// blank returns a frame of the given type whose bits are all zero.
func blank(kind amrwb.FrameType) media.Frame {
	data := []byte{kind.Header()}
	for amrwb.CheckFrame(data) != nil {
		data = append(data, 0)
	}
	return media.Frame{Codec: media.AMRWB, Data: data}
}

// peerPacket returns a clear, bandwidth-efficient packet of so many frames.
func peerPacket(sequence uint16, request amrwb.FrameType, frames int) []byte {
	header := rtp.Header{
		Version: 2, Marker: sequence == 0, PayloadType: payloadType, SSRC: 9,
		SequenceNumber: sequence, Timestamp: uint32(int(sequence) * frames * amrwb.FrameSamples),
	}
	return must(amrwb.Format{}.Pack(must(header.Marshal()), request, slices.Repeat([][]byte{blank(amrwb.Mode1265).Data}, frames)...))
}
