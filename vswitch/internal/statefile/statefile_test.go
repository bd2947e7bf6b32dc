package statefile

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// Every later release must open this file.
func TestVersion1Opens(t *testing.T) {
	const stored = "testdata/version1.json"
	ports, err := Load(stored, 1<<20)
	if err != nil || len(ports) != 2 || ports[1].Name != "web" || len(ports[1].IPs) != 2 {
		t.Fatalf("got %v, %v", ports, err)
	}
	path := filepath.Join(t.TempDir(), "state")
	if err := Save(path, ports, 1<<20); err != nil {
		t.Fatal(err)
	}
	want, _ := os.ReadFile(stored)
	if got, _ := os.ReadFile(path); string(got) != string(want) {
		t.Errorf("saved as %s", got)
	}
	if err := Save(path, ports, 10); err == nil || !strings.Contains(err.Error(), "limits.file-size") {
		t.Errorf("a file over the limit gives %v", err)
	}
	if err := Save(path, nil, 1<<20); err != nil {
		t.Fatal(err)
	}
	if left, _ := os.ReadDir(filepath.Dir(path)); len(left) != 0 {
		t.Errorf("left %v", left)
	}
}

func TestBadFileIsRefused(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state")
	for text, want := range map[string]string{
		`{"version": 2, "ports": [{}]}`:     "has version 2",
		`{"version": 1, "ports": ["tap:"]}`: "no device name",
		`{"version": 1, "ports": [null]}`:   "no spec",
		`{"version": 1, "por`:               "unexpected end",
	} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Load(path, 1<<20); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), path) {
			t.Errorf("%s gives %v", text, err)
		}
	}
}
