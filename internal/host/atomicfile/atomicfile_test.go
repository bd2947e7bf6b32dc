package atomicfile

import (
	"bytes"
	"io/fs"
	"os"
	"syscall"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/must"
)

func mustBe(t *testing.T, want string, mode fs.FileMode) {
	t.Helper()
	const path = "file"
	text, err := os.ReadFile(path)
	must.Succeed(t, err)
	if info, _ := os.Lstat(path); string(text) != want || info.Mode() != mode {
		t.Errorf("%s has %q and mode %v; want %q and %v", path, text, info.Mode(), want, mode)
	}
}

func TestPermissionsAndLinksStay(t *testing.T) {
	t.Chdir(t.TempDir())
	must.Succeed(t, Write("file", []byte("first"), 0o640))
	mustBe(t, "first", 0o640)
	must.Succeed(t, os.Symlink("file", "link"))
	must.Succeed(t, Write("link", []byte("second"), 0o666))
	mustBe(t, "second", 0o640)

	must.Succeed(t, os.Mkdir("directory", 0o700))
	for _, path := range []string{"directory", "absent/file"} {
		if Write(path, nil, 0o600) == nil {
			t.Errorf("%s is written", path)
		}
	}
	if entries, _ := os.ReadDir("."); len(entries) != 3 {
		t.Errorf("the directory has %v", entries)
	}
}

func TestNeitherUmaskNorTemporaryDirectoryMatters(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv("TMPDIR", "absent")
	defer syscall.Umask(syscall.Umask(0o077))
	must.Succeed(t, Write("file", []byte("text"), 0o644))
	mustBe(t, "text", 0o644)
}

func TestErrorNamesTheFileAndItsDirectory(t *testing.T) {
	t.Chdir(t.TempDir())
	const want = "write absent/file: no such file or directory; make the directory absent"
	if err := Write("absent/file", nil, 0o600); err == nil || err.Error() != want {
		t.Errorf("got %v", err)
	}
}

func TestOpenReaderKeepsTheOldContents(t *testing.T) {
	t.Chdir(t.TempDir())
	must.Succeed(t, Write("file", []byte("old"), 0o600))
	reader, err := os.Open("file")
	must.Succeed(t, err)
	defer func() { _ = reader.Close() }()
	must.Succeed(t, Write("file", []byte("new"), 0o600))
	var text bytes.Buffer
	if _, err := text.ReadFrom(reader); err != nil || text.String() != "old" {
		t.Errorf("the reader gets %q (%v)", &text, err)
	}
	mustBe(t, "new", 0o600)
}

func TestLinkToAFileYetToBeMadeStays(t *testing.T) {
	t.Chdir(t.TempDir())
	must.Succeed(t, os.Mkdir("links", 0o700))
	must.Succeed(t, os.Symlink("../file", "links/link"))
	must.Succeed(t, Write("links/link", []byte("text"), 0o600))
	mustBe(t, "text", 0o600)
}

func TestClearRemovesOnlyWhatWriteWouldMakeAgain(t *testing.T) {
	t.Chdir(t.TempDir())
	must.Succeed(t, Write("file", []byte("text"), 0o600))
	must.Succeed(t, os.Symlink("file", "link"))
	must.Succeed(t, Clear("link", []byte("none"), 0o600))
	mustBe(t, "none", 0o600)
	must.Succeed(t, Clear("file", []byte("nothing"), 0o640))
	mustBe(t, "nothing", 0o600)
	must.Succeed(t, os.Chown("file", os.Geteuid(), os.Getegid()))
	for range 2 {
		must.Succeed(t, Clear("file", nil, 0o600))
		if _, err := os.Stat("file"); err == nil {
			t.Error("the file stays")
		}
	}
}
