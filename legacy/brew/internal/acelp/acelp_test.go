package acelp

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"go.uber.org/goleak"
)

// What the stand-in does with a frame.
const (
	answer = iota
	hang
	crash
)

func TestMain(m *testing.M) {
	if len(os.Args) != 2 || os.Args[1] != "stand-in" {
		goleak.VerifyTestMain(m)
	}
	// It answers each byte with its pid, and how many it has had.
	for count, frame := byte(1), make([]byte, 1); ; count++ {
		if _, err := io.ReadFull(os.Stdin, frame); err != nil || frame[0] == crash {
			os.Exit(1)
		}
		if frame[0] == hang {
			time.Sleep(time.Minute)
		}
		os.Stdout.Write(append(binary.BigEndian.AppendUint32(nil, uint32(os.Getpid())), count))
	}
}

func startPool(t *testing.T) (*Pool, chan error) {
	failures := make(chan error, 100)
	self, _ := os.Executable()
	pool, err := Start(t.Context(), Options{Command: []string{self, "stand-in"}, In: 1, Out: 5, Failed: func(err error) { failures <- err }})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(pool.Close)
	return pool, failures
}

func open(pool *Pool, paced bool) (*Stream, chan []byte) {
	blocks := make(chan []byte, 2*mostSteps)
	return pool.NewStream(StreamOptions{Paced: paced, Output: func(block []byte) { blocks <- block }}), blocks
}

func next[T any](t *testing.T, from chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(10 * time.Second):
		t.Fatal("nothing came")
	}
	return value
}

func isGone(block []byte) bool {
	return errors.Is(syscall.Kill(int(binary.BigEndian.Uint32(block)), 0), syscall.ESRCH)
}

func TestEachOverHasAFreshProcessAndNoneIsLeftAtTheEnd(t *testing.T) {
	t.Parallel()
	pool, _ := startPool(t)
	stream, blocks := open(pool, true)
	stream.Write([]byte{answer, answer, answer})
	stream.EndOver()
	stream.Write([]byte{answer, answer})
	first, padded, fresh := next(t, blocks), next(t, blocks), next(t, blocks)
	if counts := []byte{first[9], padded[9], fresh[9]}; !bytes.Equal(counts, []byte{2, 4, 2}) {
		t.Errorf("the blocks ended with their processes' frames %v, want 2, 4 and 2", counts)
	}
	if !isGone(first) || isGone(fresh) {
		t.Error("only the first over's process should have gone")
	}
	if pool.Close(); !isGone(fresh) {
		t.Error("a process has outlived its pool")
	}
}

func TestACodecThatHangsOrCrashesIsReplacedAndHoldsUpNoOtherStream(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string]byte{"hang": hang, "crash": crash} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			pool, failures := startPool(t)
			faulty, recovered := open(pool, false)
			other, blocks := open(pool, false)
			faulty.Write([]byte{answer, answer, fault, fault})
			before := next(t, recovered)
			other.Write([]byte{answer, answer})
			next(t, blocks)
			if err := next(t, failures); errors.Is(err, os.ErrDeadlineExceeded) != (fault == hang) || !isGone(before) {
				t.Errorf("it failed with %v, and should have been killed", err)
			}
			for deadline := time.Now().Add(10 * time.Second); len(recovered) == 0 && time.Now().Before(deadline); <-time.After(BlockDuration) {
				faulty.Write([]byte{answer, answer})
			}
			next(t, recovered)
		})
	}
}

func TestAFullStreamDropsSpeechAndKeepsItsKeying(t *testing.T) {
	t.Parallel()
	pool, _ := startPool(t)
	stream, blocks := open(pool, false)
	ready, marks := make(chan struct{}), make(chan int, 2)
	stream.HoldUntil(ready)
	stream.Then(func() { marks <- len(blocks) })
	stream.Write(make([]byte, 20*mostSteps))
	stream.Then(func() { marks <- len(blocks) })
	close(ready)
	if first, last := next(t, marks), next(t, marks); first != 0 || last < mostSteps-3 || last > mostSteps {
		t.Errorf("the marks came after %d and %d blocks", first, last)
	}
}

func TestACommandThatIsNotThereOrDoesNotAnswerIsAnError(t *testing.T) {
	t.Parallel()
	for command, want := range map[string]error{"./absent": os.ErrNotExist, "false": nil} {
		_, err := Start(t.Context(), Options{Command: []string{command}, Dir: t.TempDir(), In: 1, Out: 1})
		if err == nil || want != nil && !errors.Is(err, want) {
			t.Errorf("%s gave %v", command, err)
		}
	}
}

func TestACommandThatKeepsFailingIsBrokenUntilItWorksAgain(t *testing.T) {
	t.Parallel()
	dir, states := t.TempDir(), make(chan error, 2)
	pool, err := Start(t.Context(), Options{
		Command: []string{"sh", "-c", "head -c 1 >/dev/null; test ! -e fault && echo"}, Dir: dir, In: 1, Out: 1,
		Failed: func(error) {}, Broken: func(err error) { states <- err },
	})
	if err != nil {
		t.Fatal(err)
	}
	defer pool.Close()
	if err := os.WriteFile(filepath.Join(dir, "fault"), nil, 0o600); err != nil {
		t.Fatal(err)
	}
	for range 2 {
		stream, _ := open(pool, false)
		stream.Write([]byte{answer, answer})
	}
	if next(t, states) == nil || os.Remove(filepath.Join(dir, "fault")) != nil || next(t, states) != nil {
		t.Error("it should have been broken, and then mended")
	}
}

func TestALiveStreamWinsBackDelayFromPausesAndOnlyThenFromSpeech(t *testing.T) {
	t.Parallel()
	pause, speech := []byte{1, 0}, []byte{0, 0x20}
	s := &Stream{options: StreamOptions{Live: true}, steps: make([]step, mostBehind)}
	if s.skips(pause) {
		t.Error("a pause was dropped on time")
	}
	if s.steps = append(s.steps, step{}); !s.skips(pause) {
		t.Error("a pause was kept while behind")
	}
	var dropped []int
	for i := range 100 {
		if s.skips(speech) {
			dropped = append(dropped, i+1)
		}
	}
	if !slices.Equal(dropped, []int{90, 100}) {
		t.Errorf("of 6 s of speech, the blocks %v were dropped", dropped)
	}
}
