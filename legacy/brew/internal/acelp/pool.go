// Package acelp runs the commands that a site names for TETRA's speech codec, which
// we may not ship. Each Stream has a goroutine, which alone waits for a command,
// so one that hangs or dies costs that stream some speech and delays nothing else.
package acelp

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"
)

// One frame is 30 ms: 240 samples of 16 bits, or 137 bits left-aligned.
const (
	PCMSize   = 480
	CodedSize = 18
)

const (
	spares      = 2 // processes kept warm, so that an over does not wait for one to start
	answerLimit = time.Second
	startLimit  = 3 * time.Second
	restartWait = 250 * time.Millisecond
	// mostFailures in a row, with no answer between them, show that the command itself is broken.
	mostFailures = 4
)

// Options configure a Pool.
type Options struct {
	Command []string // run without a shell
	Dir     string
	// In and Out are the sizes of a frame as the command reads it and writes it.
	In, Out int
	// Failed is told of each process that dies, hangs or cannot start. It must not block.
	Failed func(error)
	// Broken is told why once the command keeps failing, and nil once it works again. It must not block.
	Broken func(error)
}

// Pool runs one command: a process for each stream that is in an over, and the spares.
type Pool struct {
	options Options
	ctx     context.Context
	cancel  context.CancelFunc
	warm    chan *process
	running sync.WaitGroup

	mu       sync.Mutex
	failures int // in a row
}

// Start returns a pool, or the reason why its command does not work. The context bounds only that trial.
func Start(ctx context.Context, options Options) (*Pool, error) {
	p := &Pool{options: options, warm: make(chan *process, spares-1)}
	if err := p.try(ctx); err != nil {
		return nil, err
	}
	p.ctx, p.cancel = context.WithCancel(context.WithoutCancel(ctx))
	p.running.Go(p.keepWarm)
	p.running.Go(p.watch)
	return p, nil
}

// Find returns why Start would not find a command.
func Find(name, dir string) error {
	if strings.Contains(name, "/") && !filepath.IsAbs(name) {
		name = cmp.Or(dir, ".") + "/" + name
	}
	_, err := exec.LookPath(name)
	return err
}

// try sends one frame through a process of its own.
func (p *Pool) try(ctx context.Context) error {
	trial, err := p.spawn()
	if err != nil {
		return err
	}
	defer trial.stop()
	return trial.convert(ctx, make([]byte, p.options.In), make([]byte, p.options.Out))
}

// watch finds out that a broken command has been mended, even while nobody talks.
func (p *Pool) watch() {
	for ; p.ctx.Err() == nil; sleep(p.ctx, answerLimit) {
		p.mu.Lock()
		broken := p.failures >= mostFailures
		p.mu.Unlock()
		if broken && p.try(p.ctx) == nil {
			p.succeeded()
		}
	}
}

func (p *Pool) failed(err error) {
	p.options.Failed(err)
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.failures++; p.failures == mostFailures {
		p.options.Broken(err)
	}
}

func (p *Pool) succeeded() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.failures >= mostFailures {
		p.options.Broken(nil)
	}
	p.failures = 0
}

// Close ends every stream, and returns once every process has gone.
func (p *Pool) Close() {
	p.cancel()
	p.running.Wait()
	for len(p.warm) > 0 {
		(<-p.warm).stop()
	}
}

func (p *Pool) keepWarm() {
	for p.ctx.Err() == nil {
		spare, err := p.spawn()
		if err != nil {
			p.failed(err)
			sleep(p.ctx, startLimit)
			continue
		}
		select {
		case p.warm <- spare:
		case <-p.ctx.Done():
			spare.stop()
		}
	}
}

// take returns a process that has not been given any speech.
func (p *Pool) take() (*process, error) {
	select {
	case spare := <-p.warm:
		return spare, nil
	default:
		return p.spawn()
	}
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}

type process struct {
	command *exec.Cmd
	in, out *os.File
	ready   time.Time // by when it should have started
}

func (p *Pool) spawn() (*process, error) {
	stdin, in, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer stdin.Close()
	out, stdout, err := os.Pipe()
	if err != nil {
		in.Close()
		return nil, err
	}
	defer stdout.Close()
	command := exec.Command(p.options.Command[0], p.options.Command[1:]...)
	command.Dir, command.Stdin, command.Stdout = p.options.Dir, stdin, stdout
	// A group of its own, so that a wrapper's children end with it.
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := command.Start(); err != nil {
		in.Close()
		out.Close()
		return nil, fmt.Errorf("starting the codec: %w", err)
	}
	return &process{command, in, out, time.Now().Add(startLimit)}, nil
}

// convert fills out with the command's answer to in.
func (p *process) convert(ctx context.Context, in, out []byte) error {
	timer := time.AfterFunc(max(answerLimit, time.Until(p.ready)), p.interrupt)
	defer timer.Stop()
	defer context.AfterFunc(ctx, p.interrupt)()
	_, err := p.in.Write(in)
	if err == nil {
		_, err = io.ReadFull(p.out, out)
	}
	if err != nil {
		return fmt.Errorf("codec %s gave no answer: %w", p.command.Path, err)
	}
	p.ready = time.Time{}
	return nil
}

func (p *process) interrupt() {
	// These fail only on a file that is closed, which interrupts as well.
	_ = p.in.SetDeadline(time.Now())
	_ = p.out.SetDeadline(time.Now())
}

// stop kills before it reaps, so the pid cannot have become another's.
func (p *process) stop() {
	_ = syscall.Kill(-p.command.Process.Pid, syscall.SIGKILL)
	_ = p.command.Process.Kill()
	p.in.Close()
	p.out.Close()
	_ = p.command.Wait() // it was killed, so its status says nothing
}
