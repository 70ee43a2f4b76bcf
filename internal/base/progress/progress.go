// Package progress draws a progress bar on a terminal, and nothing elsewhere.
package progress

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"
)

const (
	cells = 24
	// A run that ends within firstDelay never shows its bar.
	firstDelay = 200 * time.Millisecond
	// redrawInterval is about as fast as a label can be read.
	redrawInterval = 100 * time.Millisecond
)

// A Bar is safe for concurrent use. A nil Bar draws nothing.
type Bar struct {
	mu    sync.Mutex
	out   io.Writer
	next  time.Time
	done  float64
	width int // of what is on the line
}

// New returns a bar on out, or nil if out is not a terminal.
func New(out io.Writer) *Bar {
	file, ok := out.(*os.File)
	if !ok || os.Getenv("TERM") == "dumb" {
		return nil
	}
	info, err := file.Stat()
	if null, _ := os.Stat(os.DevNull); err != nil || info.Mode()&os.ModeCharDevice == 0 || os.SameFile(info, null) {
		return nil
	}
	return &Bar{out: out, next: time.Now().Add(firstDelay)}
}

// Set shows a fraction and a label. The bar never moves backwards: a fraction
// below an earlier one, as from a worker that lags, changes only the label.
func (b *Bar) Set(fraction float64, format string, args ...any) {
	if b == nil {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if fraction > b.done { // false for NaN
		b.done = min(fraction, 1)
	}
	now := time.Now()
	visible := b.width > 0
	if now.Before(b.next) && !(visible && b.done == 1) {
		return
	}
	b.next = now.Add(redrawInterval)
	filled := int(b.done * cells)
	b.draw(fmt.Sprintf("[%s%s] %3d%%  %s", strings.Repeat("#", filled), strings.Repeat("-", cells-filled), int(100*b.done), fmt.Sprintf(format, args...)))
}

// Clear erases the bar.
func (b *Bar) Clear() {
	if b == nil {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.width > 0 {
		b.draw("")
	}
}

func (b *Bar) draw(line string) {
	_, _ = fmt.Fprintf(b.out, "\r%-*s\r", b.width, line) // a lost bar is no failure
	b.width = len(line)
}
