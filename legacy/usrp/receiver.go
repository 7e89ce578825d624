package usrp

import (
	"maps"
	"strconv"
	"time"

	"github.com/crosspatch-iwf/crosspatch/legacy/radio"
)

// A talker packet names the voice that follows it within this time.
const announcementLife = 3 * time.Second

// listener is the radio.Channel that hears the far end.
type listener interface {
	Key(radio.Talker)
	Voice(pcm []byte)
	Unkey()
}

// program is one port of the far host, of which there is normally only one.
type program struct {
	announced   radio.Talker
	announcedAt time.Time // zero once the channel has been told
	began       time.Time // of its over
	heard       time.Time // zero once that has ended
	stuck       bool      // another has taken its place, and it has yet to unkey
}

// receiver follows one program at a time, so that two are never mixed. It keys the
// channel by voice alone: a talker packet is not yet an over.
type receiver struct {
	channel  listener
	options  radio.Options
	programs map[uint16]*program
	followed *program
}

func newReceiver(channel listener, options radio.Options) *receiver {
	return &receiver{channel: channel, options: options, programs: map[uint16]*program{}}
}

// receive reports false for voice that is dropped because another program talks.
func (r *receiver) receive(now time.Time, port uint16, p packet) bool {
	from := r.programAt(now, port)
	switch p.kind {
	case kindTalker:
		from.announced, from.announcedAt = radio.Talker{}, now
		if p.talker != 0 {
			from.announced.ID = strconv.FormatUint(uint64(p.talker), 10)
		}
	case kindVoice:
		return r.voice(now, from, p.voice)
	case kindEnd:
		if *from = (program{}); from == r.followed {
			r.channel.Unkey()
		}
	case kindOther:
	}
	return true
}

func (r *receiver) programAt(now time.Time, port uint16) *program {
	if r.programs[port] == nil {
		maps.DeleteFunc(r.programs, func(_ uint16, old *program) bool {
			return old != r.followed && !r.talks(now, old) && now.Sub(old.announcedAt) >= announcementLife
		})
		r.programs[port] = &program{}
	}
	return r.programs[port]
}

func (r *receiver) talks(now time.Time, p *program) bool {
	return p != nil && now.Sub(p.heard) < r.options.HangTime
}

func (r *receiver) voice(now time.Time, from *program, pcm []byte) bool {
	if !r.talks(now, from) {
		from.began, from.stuck = now, false
	}
	from.heard = now
	announced := now.Sub(from.announcedAt) < announcementLife
	if last := r.followed; from != last {
		if busy := r.talks(now, last); from.stuck || busy && now.Sub(last.began) <= r.options.LongestOver {
			if announced {
				from.announcedAt = now // it still holds, should this over be heard later
			}
			return false
		} else if busy {
			last.stuck = true
		}
		r.followed = from
		r.channel.Unkey() // so that it is not taken for the last one's talker
	}
	if announced {
		r.channel.Key(from.announced)
	}
	from.announcedAt = time.Time{}
	r.channel.Voice(pcm)
	return true
}
