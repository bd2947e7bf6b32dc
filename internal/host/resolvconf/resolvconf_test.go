package resolvconf

import (
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/rbridge/rbridge/internal/testkit/must"
)

func TestRead(t *testing.T) {
	for text, want := range map[string]string{
		"": "[127.0.0.1:53]",
		"search lab\nnameserver\nnameserver dns.example\n#nameserver 192.0.2.1\n": "[127.0.0.1:53]",
		"nameserver 127.0.0.53\noptions edns0":                                    "[127.0.0.53:53]",
		"nameserver\t192.0.2.1;old\r\nnameserver fe80::1%eth0 # router\r\n":       "[192.0.2.1:53 [fe80::1%eth0]:53]",
		"nameserver ::1\nnameserver ::2\nnameserver ::3\nnameserver ::4\n":        "[[::1]:53 [::2]:53 [::3]:53]",
	} {
		if got := fmt.Sprint(Read(must.TempFile(t, "resolv.conf", text))); got != want {
			t.Errorf("%q gives %s, want %s", text, got, want)
		}
	}
}

func TestAFileIsFollowed(t *testing.T) {
	path := must.TempFile(t, "resolv.conf", "nameserver 192.0.2.1")
	f, now := NewFile(path), time.Unix(0, 0)
	after := func(d time.Duration, want string) {
		t.Helper()
		now = now.Add(d)
		if got := fmt.Sprint(f.Resolvers(now)); got != want {
			t.Fatalf("got %s, want %s", got, want)
		}
	}
	after(0, "[192.0.2.1:53]")
	must.WriteFile(t, path, "nameserver 192.0.2.2")
	after(time.Second/2, "[192.0.2.1:53]")
	after(time.Second/2, "[192.0.2.2:53]")
	must.Succeed(t, os.Remove(path))
	must.Succeed(t, os.Mkdir(path, 0o700))
	after(time.Second, "[192.0.2.2:53]")
	must.Succeed(t, os.Remove(path))
	after(time.Second, "[127.0.0.1:53]")
}

func FuzzParse(f *testing.F) {
	f.Add("nameserver fe80::1%eth0 # router\nnameserver 192.0.2.1")
	f.Fuzz(func(t *testing.T, text string) {
		if all := parse(text); len(all) == 0 || len(all) > maxResolvers || !all[0].IsValid() {
			t.Fatal(all)
		}
	})
}
