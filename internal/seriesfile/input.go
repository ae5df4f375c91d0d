package seriesfile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"
)

// The limits on input. A file is held in memory whole, and each number takes eight bytes more.
const (
	maxBytes   = 256 << 20
	maxCells   = 50_000_000
	maxColumns = 10_000
	maxSeries  = 10_000
	maxTables  = 32
	maxSheets  = 2000
)

// headBytes is enough of the input to tell text from anything else.
const headBytes = 4096

var (
	errTooLarge = fmt.Errorf("larger than the limit of %d MiB; keep a shorter period or fewer columns", maxBytes>>20)
	errBinary   = errors.New("this is binary data, not text in UTF-8, UTF-16 or Windows-1252; save the samples as CSV")
)

// readBytes takes in the input, unpacked. What is not text is refused by its start, before it fills the memory.
func readBytes(input io.Reader) (string, error) {
	size := 0
	if file, ok := input.(interface{ Stat() (fs.FileInfo, error) }); ok {
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			if info.Size() > maxBytes {
				return "", errTooLarge
			}
			size = int(info.Size())
		}
	}
	buffered := bufio.NewReaderSize(input, 64<<10)
	if magic, _ := buffered.Peek(2); string(magic) != "\x1f\x8b" {
		return readUnpacked(buffered, size)
	}
	unpacked, err := gzip.NewReader(buffered)
	var raw string
	if err == nil {
		raw, err = readUnpacked(bufio.NewReaderSize(unpacked, 64<<10), 0)
	}
	if err != nil && !errors.Is(err, errTooLarge) && !errors.Is(err, errBinary) {
		return "", fmt.Errorf("cannot read this gzip file: %w; to read what it still holds, run: zcat FILE | rejuvd analyze -", err)
	}
	return raw, err
}

func readUnpacked(input *bufio.Reader, size int) (string, error) {
	if err := skipHole(input); err != nil {
		return "", err
	}
	head, err := input.Peek(headBytes)
	if err != nil && !errors.Is(err, io.EOF) {
		return "", err
	}
	if err := checkIsText(string(head)); err != nil {
		return "", err
	}
	// A buffer that grows would hold an endless input several times over before the limit is met.
	var pieces []string
	for total := 0; ; size = 0 {
		var piece strings.Builder
		size = max(size, 1<<20)
		piece.Grow(size)
		n, err := io.CopyN(&piece, input, int64(size))
		if total += int(n); total > maxBytes {
			return "", errTooLarge
		} else if n > 0 {
			pieces = append(pieces, piece.String())
		}
		if errors.Is(err, io.EOF) {
			return strings.Join(pieces, ""), nil
		} else if err != nil {
			return "", err
		}
	}
}

// skipHole passes the NULs that rotation leaves at a log's start. A single one may open UTF-16.
func skipHole(input *bufio.Reader) error {
	if start, _ := input.Peek(2); string(start) != "\x00\x00" {
		return nil
	}
	for skipped := 0; skipped <= maxBytes; {
		ahead, _ := input.Peek(input.Size())
		zeros := len(ahead)
		if bytes.Count(ahead, []byte{0}) < zeros {
			zeros -= len(bytes.TrimLeft(ahead, "\x00"))
		}
		if _, err := input.Discard(zeros); err != nil || zeros < len(ahead) {
			return err
		} else if zeros == 0 {
			break
		}
		skipped += zeros
	}
	return errBinary
}

func checkIsText(head string) error {
	switch {
	case hasAnyPrefix(head, "\x1f\x8b", "\x28\xb5\x2f\xfd", "\xfd7zXZ", "BZh9"):
		return errors.New("this file is compressed; unpack it, or pipe it in, as in: xzcat FILE | rejuvd analyze -")
	case hasAnyPrefix(head, "PK\x03\x04", "\xd0\xcf\x11\xe0"):
		return errors.New("this is a workbook or an archive, not text; save the sheet as CSV")
	case hasAnyPrefix(head, "\x96\xd5", "\xd5\x96"):
		return errors.New("this is sysstat's binary data; turn it into text with: sadf -d FILE -- -r")
	case utf16Of(head) != nil:
		return nil
	}
	controls := 0
	for _, c := range []byte(head) {
		if c > 0 && c < '\a' || c > 0x0f && c < 0x1a {
			controls++
		}
	}
	// NULs further on are what a crash leaves, and cost only the lines they are in.
	if strings.Count(head[:min(len(head), 256)], "\x00") > 4 || controls > 4+len(head)/50 {
		return errBinary
	}
	return nil
}
