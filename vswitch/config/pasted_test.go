package config_test

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/vswitch/config"
)

func TestPastedCharacterIsNamed(t *testing.T) {
	path := filepath.Join(t.TempDir(), "rbridge.toml")
	for text, want := range map[string]string{"name =\u00a0'a'": "U+00A0", "trees = 1\nname = \u201ca\u201d": ":2: unexpected character U+201C"} {
		must.WriteFile(t, path, text)
		if _, err := config.Load(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}
