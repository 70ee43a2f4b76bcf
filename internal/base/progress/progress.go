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

// A Bar is safe for concurrent use. A nil Bar draws nothing.
type Bar struct {
	mu    sync.Mutex
	out   io.Writer
	next  time.Time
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
	// A run that ends at once never shows it.
	return &Bar{out: out, next: time.Now().Add(200 * time.Millisecond)}
}

// Set shows a fraction and a label, at most ten times a second.
func (b *Bar) Set(fraction float64, format string, args ...any) {
	if b == nil {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if now := time.Now(); now.After(b.next) {
		const cells = 24
		if !(fraction > 0) {
			fraction = 0
		}
		done := int(min(1, fraction) * cells)
		b.next = now.Add(100 * time.Millisecond)
		b.draw(fmt.Sprintf("[%s%s] %3.0f%%  %s", strings.Repeat("#", done), strings.Repeat("-", cells-done), 100*min(1, fraction), fmt.Sprintf(format, args...)))
	}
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
