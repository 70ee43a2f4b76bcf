// Package textfile reads text files as people save them.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/sgne-go/sgne/internal/base/limit"
)

// MaxSize is the most bytes that a file may have.
const MaxSize = 2 << 30

// headSize is the number of bytes at the start of a file that show whether it is
// text, and in which encoding.
const headSize = 512

// ErrTooLarge says that a file passes a limit.
var ErrTooLarge = limit.ErrTooLarge

// Read returns a file's bytes, unless it is too large or is not text. The error does not repeat the path.
func Read(path string) ([]byte, error) {
	data, err := readLimited(path)
	if p, ok := errors.AsType[*fs.PathError](err); ok {
		err = p.Err
	}
	return data, err
}

// LineEndings turns every line ending into a line feed. The first is what Python's
// csv module writes on Windows to a file in text mode.
var LineEndings = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// Lines decodes a file's bytes and splits them, whatever their line endings.
func Lines(data []byte) []string {
	return strings.Split(LineEndings.Replace(string(Decode(data))), "\n")
}

func readLimited(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }() // it was only read
	tooLarge := fmt.Errorf("%w: the file is larger than %d GiB", ErrTooLarge, MaxSize>>30)
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if info.Size() > MaxSize {
		return nil, tooLarge
	}
	var data bytes.Buffer
	if _, err := io.CopyN(&data, file, headSize); err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if err := checkIsText(data.Bytes()); err != nil {
		return nil, err
	}
	data.Grow(int(info.Size()) + bytes.MinRead)
	if _, err := data.ReadFrom(io.LimitReader(file, MaxSize)); err != nil {
		return nil, err
	}
	if int64(data.Len()) > MaxSize {
		return nil, tooLarge
	}
	return data.Bytes(), nil
}

// checkIsText says what a file is, if its start shows that it is not text.
func checkIsText(head []byte) error {
	const zeroRun = 8 // no encoding of text has so many zero bytes in a row; UTF-32 has up to six
	switch {
	case bytes.HasPrefix(head, []byte("PK\x03\x04")), bytes.HasPrefix(head, []byte("\xd0\xcf\x11\xe0")):
		return errors.New("this is a spreadsheet or a zip archive, not text: export or unpack it first")
	case bytes.HasPrefix(head, []byte("\x1f\x8b")):
		return errors.New("this is compressed with gzip: unpack it first")
	case bytes.Contains(head, make([]byte, zeroRun)):
		return errors.New("this is not a text file")
	}
	return nil
}

// Decode returns text without a byte-order mark, and as UTF-8 if it was UTF-16
// or UTF-32. Bytes of a legacy code page are left as they are.
func Decode(data []byte) []byte {
	const (
		byteOrderMark = "\ufeff"
		padding       = "\x00\x1a" // zeros, and the end-of-file mark of DOS
	)
	if wide := wideEncoding(data[:min(len(data), headSize)]); wide != nil {
		data, _ = wide.NewDecoder().Bytes(data) // these decoders replace what they cannot read
	}
	for bytes.HasPrefix(data, []byte(byteOrderMark)) {
		data = data[len(byteOrderMark):]
	}
	return bytes.TrimRight(data, padding)
}

// wideEncoding returns the form of UTF-16 or UTF-32 that the start of a file is
// in, or nil if it is in neither.
func wideEncoding(head []byte) encoding.Encoding {
	starts := func(prefix string) bool { return bytes.HasPrefix(head, []byte(prefix)) }
	switch {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xff\xfe"), starts("\xfe\xff"):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	}
	// With no byte-order mark, UTF-16 shows in the zero halves of ASCII characters.
	// Most characters of a file are ASCII, so look for zeros in over half the pairs.
	var zeros [2]int // at even and at odd offsets
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	halfThePairs := len(head) / 4
	switch {
	case zeros[1] > halfThePairs:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case zeros[0] > halfThePairs:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}
