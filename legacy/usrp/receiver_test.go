package usrp

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/legacy/radio"
)

type transcript []string

func (t *transcript) Key(talker radio.Talker) { *t = append(*t, "key"+talker.ID) }
func (t *transcript) Voice(pcm []byte)        { *t = append(*t, string(pcm)) }
func (t *transcript) Unkey()                  { *t = append(*t, "unkey") }

func TestASecondProgramIsHeardUnderItsOwnTalkerOnceTheFirstHasGoneOrStuck(t *testing.T) {
	t.Parallel()
	const want = "unkey key1 a unkey key2 b unkey a"
	for name, firstTalks := range map[string]time.Duration{"its end is lost": 5 * time.Second, "it is stuck": time.Minute} {
		var heard transcript
		r := newReceiver(&heard, radio.Options{HangTime: 400 * time.Millisecond, LongestOver: 10 * time.Second})
		start := time.Unix(1e9, 0)
		r.receive(start, 1, packet{kind: kindTalker, talker: 1})
		r.receive(start, 2, packet{kind: kindTalker, talker: 2})
		for at := time.Duration(0); at < time.Minute; at += 20 * time.Millisecond {
			if at < firstTalks {
				r.receive(start.Add(at), 1, packet{kind: kindVoice, voice: []byte("a")})
			}
			if at < 15*time.Second {
				r.receive(start.Add(at), 2, packet{kind: kindVoice, voice: []byte("b")})
			}
		}
		if heard[len(heard)-1] != "b" {
			t.Errorf("%s: the first program was heard again before it had unkeyed", name)
		}
		r.receive(start.Add(2*time.Minute), 1, packet{kind: kindVoice, voice: []byte("a")})
		if got := strings.Join(slices.Compact(heard), " "); got != want {
			t.Errorf("%s: heard %q, want %q", name, got, want)
		}
	}
}
