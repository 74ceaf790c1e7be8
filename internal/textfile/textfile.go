// Package textfile reads a text file as UTF-8, however it was saved: gzipped,
// with a byte-order mark, in UTF-16 or in Windows-1252.
package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"unicode/utf8"

	"github.com/klauspost/compress/gzip"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Stdin is the path that stands for standard input.
const Stdin = "-"

// Name returns what a message should call the file at path.
func Name(path string) string {
	if path == Stdin {
		return "standard input"
	}
	return path
}

// Read returns the text of the file at path. It refuses a file that holds more
// than limit bytes once unpacked. Its errors name the file.
func Read(path string, limit int64) ([]byte, error) {
	text, _, err := ReadGuessing(path, limit)
	return text, err
}

// ReadGuessing is Read that also says whether it took bytes for Windows-1252,
// which nothing in a file tells from another code page.
func ReadGuessing(path string, limit int64) (text []byte, guessed bool, err error) {
	file := os.Stdin
	if path != Stdin {
		if file, err = os.Open(path); err != nil {
			return nil, false, err
		}
		defer file.Close()
	}
	text, guessed, err = decode(file, limit)
	if _, named := errors.AsType[*os.PathError](err); err != nil && !named {
		err = fmt.Errorf("%s: %w", Name(path), err)
	}
	return text, guessed, err
}

func decode(r io.Reader, limit int64) (text []byte, guessed bool, err error) {
	content, err := unpack(r, limit)
	if err != nil {
		return nil, false, err
	}
	for _, format := range binaryFormats {
		if bytes.HasPrefix(content, []byte(format.magic)) {
			return nil, false, errors.New("this is " + format.advice)
		}
	}
	if wide := wideEncoding(content); wide != nil {
		if content, err = wide.NewDecoder().Bytes(content); err != nil {
			return nil, false, err
		}
	}
	if text = bytes.TrimPrefix(content, []byte("\ufeff")); utf8.Valid(text) {
		return text, false, nil
	}
	return mendUTF8(text), true, nil
}

// binaryFormats are the files that people most often pass in place of text.
var binaryFormats = []struct{ magic, advice string }{
	{"PK\x03\x04", "a workbook or a zip archive, not text; save it as CSV, or unpack it"},
	{"\xd0\xcf\x11\xe0", "an Excel workbook, not text; save it as CSV"},
	{"PAR1\x15", "a Parquet file, not text; export it as CSV"},
	{"\x28\xb5\x2f\xfd", "compressed with zstd; unpack it, or use gzip"},
	{"\xfd7zXZ\x00", "compressed with xz; unpack it, or use gzip"},
	{"BZh91AY", "compressed with bzip2; unpack it, or use gzip"},
}

// unpack knows gzip by its content, since standard input has no name.
func unpack(r io.Reader, limit int64) ([]byte, error) {
	buffered := bufio.NewReader(r)
	r = buffered
	magic, err := buffered.Peek(2)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	packed := string(magic) == "\x1f\x8b"
	if packed {
		if r, err = gzip.NewReader(buffered); err != nil {
			return nil, fmt.Errorf("damaged gzip data: %w", err)
		}
	}
	content, err := io.ReadAll(io.LimitReader(r, limit+1))
	switch {
	case err != nil && packed:
		return nil, fmt.Errorf("damaged gzip data: %w", err)
	case err != nil:
		return nil, err
	case int64(len(content)) > limit:
		return nil, fmt.Errorf("larger than the limit of %d bytes", limit)
	}
	return content, nil
}

// wideEncoding returns nil for text in bytes. With no byte-order mark, UTF-16
// shows in the zero halves of its first two characters.
func wideEncoding(content []byte) encoding.Encoding {
	var head [4]byte
	full := copy(head[:], content) == len(head)
	zero := [4]bool{head[0] == 0, head[1] == 0, head[2] == 0, head[3] == 0}
	switch {
	case full && string(head[:]) == "\xff\xfe\x00\x00":
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case string(head[:]) == "\x00\x00\xfe\xff":
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case string(head[:2]) == "\xff\xfe", full && zero == [4]bool{false, true, false, true}:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case string(head[:2]) == "\xfe\xff", full && zero == [4]bool{true, false, true, false}:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// mendUTF8 reads each byte that is not UTF-8 as Windows-1252. Going byte by
// byte also serves a file that was edited in both encodings.
func mendUTF8(content []byte) []byte {
	text := make([]byte, 0, len(content)+len(content)/8)
	for len(content) > 0 {
		r, size := utf8.DecodeRune(content)
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(content[0])
		}
		text, content = utf8.AppendRune(text, r), content[size:]
	}
	return text
}
