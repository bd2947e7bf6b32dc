package campustest

import (
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/vswitch"
	"github.com/rbridge/rbridge/vswitch/config"
)

// tomlKeys returns the keys of a struct and of the tables in it.
func tomlKeys(t reflect.Type) (keys []string) {
	for t.Kind() == reflect.Slice || t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	if t.Kind() != reflect.Struct {
		return nil
	}
	for _, field := range reflect.VisibleFields(t) {
		if key, _, _ := strings.Cut(field.Tag.Get("toml"), ","); key != "" && key != "-" {
			keys = append(append(keys, key), tomlKeys(field.Type)...)
		}
	}
	return keys
}

// portKeys returns those that the error for an unknown one offers.
func portKeys(t *testing.T) (keys []string) {
	for _, target := range []string{"tap:a", "vxlan:192.0.2.1", "gateway:192.0.2.1/24"} {
		_, err := config.ParsePort(target + ",zzzzzzzz=1")
		_, list, ok := strings.Cut(err.Error(), "one of ")
		if !ok {
			t.Fatalf("no keys in %q", err)
		}
		keys = append(keys, strings.Split(list, ", ")...)
	}
	return keys
}

func TestDocsHaveEveryKeyAndCounter(t *testing.T) {
	documented := map[string]bool{}
	for _, page := range must.Get(filepath.Glob("../../docs/*.md")) {
		for _, m := range regexp.MustCompile("`\\[*([a-z0-9_-]+)[]=` ]").FindAllSubmatch(must.Get(os.ReadFile(page)), -1) {
			documented[string(m[1])] = true
		}
	}
	for _, key := range append(tomlKeys(reflect.TypeFor[config.Config]()), portKeys(t)...) {
		if !documented[key] {
			t.Errorf("the docs lack the key %s", key)
		}
	}
	// A page may leave out the prefix that its counters share.
	prefix := regexp.MustCompile("^(proxy|isis|bfd|esadi|directory|smart|gateway)_")
	gateway := []config.Port{must.Get(config.ParsePort("gateway:192.0.2.1/24,nat=off"))}
	for _, cfg := range []config.Config{{Ports: gateway}, {Endnode: true}} {
		sw := must.Get(vswitch.New(cfg, nil))
		t.Cleanup(func() { _ = sw.Close() })
		for name := range sw.Counters() {
			if !documented[name] && !documented[prefix.ReplaceAllString(name, "")] {
				t.Errorf("the docs lack the counter %s", name)
			}
		}
	}
}
