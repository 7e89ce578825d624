package media

import (
	"sync"
	"time"
)

const (
	defaultHold = 3 * time.Second
	// openRoom is what an open pacer takes beyond Hold, from a sender that is
	// faster than real time.
	openRoom = 10 * time.Second

	// A frame this little ahead of its time is not worth a timer.
	earlyEnough = FrameDuration / 2
	// Frames that jitter has made late may follow each other closely, to win
	// back this much. After a gap longer than breakInSpeech they may not.
	jitterCredit  = 4 * FrameDuration
	breakInSpeech = 10 * FrameDuration
)

// PacerOptions configure a Pacer.
//
// The callbacks run one at a time, in order and without the pacer's lock, so
// they may call the pacer. They run on a timer or inside Push, Open or Finish,
// so they must not wait for a goroutine that calls those.
type PacerOptions struct {
	// Send is given each frame when it is due.
	Send func(Frame)
	// Drained, if set, is called when an over has ended by Finish.
	Drained func()
	// Hold is the most voice that is kept before the grant. The default is 3 s.
	Hold time.Duration
}

// Pacer holds a talker's speech until the floor is granted, and then sends it
// in real time, catching up by shortening pauses. It has no goroutine, and a
// timer only while a frame waits for its turn. It is safe for concurrent use.
type Pacer struct {
	options PacerOptions

	mu        sync.Mutex
	backlog   backlog
	active    bool // between Begin and the end of the over
	finishing bool // Finish was called, and Drained is owed
	open      bool
	closed    bool
	pumping   bool      // a goroutine is in pump, and will see every change
	due       time.Time // of the next frame
	// latest is the time of the last Push or of the grant. Only a frame that
	// came well before it has fallen behind, so a clip that is written all at
	// once keeps its pauses.
	latest time.Time
	timer  *time.Timer
	lost   int
}

// NewPacer returns a pacer that is shut and accepts nothing yet.
func NewPacer(options PacerOptions) *Pacer {
	if options.Hold <= 0 {
		options.Hold = defaultHold
	}
	return &Pacer{options: options}
}

// Begin starts an over: Push now accepts frames. While the last over is still
// draining, Begin continues it.
func (p *Pacer) Begin() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.active, p.finishing = !p.closed, false
}

// Push copies a frame into the pacer, and sends it at once if it is due.
// Outside Begin and Finish, or if it fails Check, it is dropped. When the pacer
// is full, silence is given up first and then the newest speech, which is counted.
func (p *Pacer) Push(f Frame) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.active || p.finishing || f.Check() != nil {
		return
	}
	room := p.options.Hold
	if p.open {
		room += openRoom
	}
	p.latest = time.Now()
	if p.backlog.add(f, p.latest, max(1, int(room/FrameDuration))) {
		p.lost++
	}
	p.pump()
}

// Open lets frames out: the floor is granted. It may come before Begin, and
// more than once.
func (p *Pacer) Open() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.open || p.closed {
		return
	}
	p.open, p.latest = true, time.Now()
	p.pump()
}

// Finish ends the over. When all held speech has gone out, which may be at
// once, the pacer shuts and calls Drained. The next over needs a new Open.
func (p *Pacer) Finish() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.finishing = !p.closed
	p.pump()
}

// Abort ends the over without Drained: the floor was denied or revoked. Held
// speech is discarded and counted as lost. It does not wait for a callback
// that is under way.
func (p *Pacer) Abort() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.shut()
}

// Close aborts, for good.
func (p *Pacer) Close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closed = true
	p.shut()
}

// Active reports whether an over has begun and has not yet drained or been aborted.
func (p *Pacer) Active() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.active
}

// TakeLost returns how many frames of speech were lost since it was last called.
func (p *Pacer) TakeLost() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	lost := p.lost
	p.lost = 0
	return lost
}

func (p *Pacer) shut() {
	p.lost += p.backlog.speech()
	p.backlog = backlog{}
	p.active, p.finishing, p.open = false, false, false
	p.due = time.Time{}
	if p.timer != nil {
		p.timer.Stop()
	}
}

// pump does all that is due. It is called with the lock held, and lets go of
// it during each callback.
func (p *Pacer) pump() {
	if p.pumping {
		return
	}
	p.pumping = true
	defer func() { p.pumping = false }()
	for {
		switch waiting := p.open && len(p.backlog.frames) > 0; {
		case waiting:
			if !p.takeTurn(time.Now()) {
				return
			}
			p.backlog.catchUp(p.latest)
			f := p.backlog.take(0)
			p.unlocked(func() { p.options.Send(f) })
			p.backlog.recycle(f)
		case p.finishing && p.backlog.speech() == 0:
			p.shut()
			if p.options.Drained != nil {
				p.unlocked(p.options.Drained)
			}
		default:
			return
		}
	}
}

// takeTurn reports whether a frame may go now. If not, it sets the timer.
func (p *Pacer) takeTurn(now time.Time) bool {
	switch late := now.Sub(p.due); {
	case late < -earlyEnough:
		if p.timer == nil {
			p.timer = time.AfterFunc(-late, p.wake)
		} else {
			p.timer.Reset(-late)
		}
		return false
	case late > breakInSpeech:
		p.due = now
	case late > jitterCredit:
		p.due = now.Add(-jitterCredit)
	}
	p.due = p.due.Add(FrameDuration)
	return true
}

func (p *Pacer) wake() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.pump()
}

func (p *Pacer) unlocked(callback func()) {
	p.mu.Unlock()
	defer p.mu.Lock()
	callback()
}
