package dns

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"net/netip"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	dm "golang.org/x/net/dns/dnsmessage"

	"github.com/rbridge/rbridge/internal/testkit/must"
	"github.com/rbridge/rbridge/internal/testkit/need"
)

// respond answers a query with some records for 198.51.100.1.
func respond(query []byte, code dm.RCode, records int) []byte {
	var m dm.Message
	if err := m.Unpack(query); err != nil {
		panic(err)
	}
	m.Response, m.RCode, m.Additionals = true, code, nil
	m.Answers = slices.Repeat([]dm.Resource{record(m.Questions[0].Name, &dm.AResource{A: [4]byte{198, 51, 100, 1}})}, records)
	return must.Get(m.Pack())
}

const found = "Success 198.51.100.1"

// resolver plays one at the far end of a socket, for each datagram. A nil one refuses the socket.
type resolver func(query []byte, send func([]byte))

func says(code dm.RCode) resolver {
	return func(query []byte, send func([]byte)) { send(respond(query, code, 0)) }
}

func works(query []byte, send func([]byte)) { send(respond(query, dm.RCodeSuccess, 1)) }
func dead([]byte, func([]byte))             {}

// outside is resolvers in virtual time: 198.51.100.1 and those that follow it.
type outside struct {
	*Server
	cfg Config

	mu         sync.Mutex
	open, most int
}

type socket struct {
	net.Conn
	closed func()
}

func (s socket) Close() error {
	s.closed()
	return s.Conn.Close()
}

func (o *outside) count(n int) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.open += n
	o.most = max(o.most, o.open)
}

func newOutside(resolvers ...resolver) *outside {
	o := &outside{cfg: config()}
	for i := range resolvers {
		o.cfg.Resolvers = append(o.cfg.Resolvers, netip.MustParseAddrPort(fmt.Sprintf("198.51.100.%d:53", i+1)))
	}
	o.cfg.Dial = func(_ context.Context, _, address string) (net.Conn, error) {
		play := resolvers[netip.MustParseAddrPort(address).Addr().As4()[3]-1]
		if play == nil {
			return nil, syscall.ECONNREFUSED
		}
		near, far := net.Pipe()
		go func() {
			buf := make([]byte, maxQuery)
			for n, err := far.Read(buf); err == nil; n, err = far.Read(buf) {
				play(buf[:n], func(b []byte) { _, _ = far.Write(b) })
			}
		}()
		o.count(1)
		return socket{near, sync.OnceFunc(func() { o.count(-1) })}, nil
	}
	o.Server = New(o.cfg)
	return o
}

func (o *outside) mustAnswer(t *testing.T, want string, after time.Duration) {
	t.Helper()
	start := time.Now()
	equal(t, "the answer", gist(t, o.Answer(t.Context(), ask("example.com.", dm.TypeA), false)), want)
	equal(t, "the virtual time taken", time.Since(start), after)
	if o.open != 0 || o.most > maxSockets {
		t.Errorf("%d sockets are open, and %d were", o.open, o.most)
	}
}

func TestFailover(t *testing.T) {
	for name, c := range map[string]struct {
		resolvers    []resolver
		want         string
		first, again time.Duration
	}{
		"the first works":   {[]resolver{works, dead}, found, 0, 0},
		"NXDOMAIN is final": {[]resolver{says(dm.RCodeNameError), works}, "NameError", 0, 0},
		"complaints":        {[]resolver{nil, says(dm.RCodeServerFailure), says(dm.RCodeRefused), works}, found, 0, 0},
		"a dead first":      {[]resolver{dead, works}, found, stagger, 0},
		"five dead":         {[]resolver{dead, dead, dead, dead, dead, works}, found, 5 * stagger, 0},
		"all dead":          {[]resolver{dead, dead}, "ServerFailure", patience, patience},
		"all complain":      {[]resolver{nil, says(dm.RCodeRefused)}, "ServerFailure", 0, 0},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				o := newOutside(c.resolvers...)
				o.mustAnswer(t, c.want, c.first)
				o.mustAnswer(t, c.want, c.again)
				time.Sleep(favorTime)
				o.mustAnswer(t, c.want, c.first)
				equal(t, "dns_drop_resolvers_failed", o.Counters()["dns_drop_resolvers_failed"] == 3, c.want == "ServerFailure")
			})
		})
	}
}

func TestAComplaintCostsAResolverNoPlace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		first := says(dm.RCodeServerFailure)
		o := newOutside(func(query []byte, send func([]byte)) { first(query, send) }, says(dm.RCodeNameError))
		o.mustAnswer(t, "NameError", 0)
		first = works
		o.mustAnswer(t, found, 0)
		equal(t, "dns_failovers", o.Counters()["dns_failovers"], 1)
	})
}

func TestALostDatagramIsSentAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		next := dead
		newOutside(func(query []byte, send func([]byte)) {
			next(query, send)
			next = works
		}).mustAnswer(t, found, resendAfter)
	})
}

func TestAQueryEndsWithItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o, start := newOutside(dead, dead), time.Now()
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		equal(t, "the answer", gist(t, o.Answer(ctx, ask("example.com.", dm.TypeA), false)), "nothing")
		equal(t, "the virtual time taken", time.Since(start), time.Second)
		equal(t, "dns_drop_canceled", o.Counters()["dns_drop_canceled"], 1)
	})
}

func TestStrayAnswersAreIgnored(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := newOutside(func(query []byte, send func([]byte)) {
			for _, at := range []int{0, headerLen + 1, len(query) - 3, len(query) - 1} { // ID, name, type, class
				wrong := respond(query, dm.RCodeNameError, 0)
				wrong[at] ^= 1
				send(wrong)
			}
			send(query)
			send([]byte("hello"))
			works(query, send)
		})
		o.mustAnswer(t, found, 0)
		equal(t, "dns_drop_stray_answer", o.Counters()["dns_drop_stray_answer"], 6)
	})
}

func TestOnlyTheIDChanges(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		query, ids := ask("ExAmPlE.com.", dm.TypeA, edns(1400, 0)), map[[2]byte]bool{}
		o := newOutside(func(got []byte, send func([]byte)) {
			ids[[2]byte(got)] = true
			equal(t, "the query", string(got[2:]), string(query[2:]))
			works(got, send)
		})
		for range 20 {
			equal(t, "the answer", string(o.Answer(t.Context(), query, false)), string(respond(query, dm.RCodeSuccess, 1)))
		}
		if len(ids) < 15 || !bytes.HasPrefix(query, []byte{0x12, 0x34}) {
			t.Errorf("%d IDs, and the caller's query is %x", len(ids), query)
		}
	})
}

func TestTheHostsResolversAreFollowed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := newOutside(works, says(dm.RCodeNameError))
		o.cfg.Resolvers, o.cfg.ResolvConf = nil, must.TempFile(t, "resolv.conf", "nameserver 198.51.100.1\n")
		o.Configure(o.cfg)
		o.mustAnswer(t, found, 0)
		must.WriteFile(t, o.cfg.ResolvConf, "nameserver 198.51.100.2\n")
		time.Sleep(time.Second)
		o.mustAnswer(t, "NameError", 0)
	})
}

func onLoopback(resolvers ...net.Addr) Config {
	cfg := config()
	cfg.Dial = nil
	for _, a := range resolvers {
		cfg.Resolvers = append(cfg.Resolvers, netip.MustParseAddrPort(a.String()))
	}
	return cfg
}

func TestAnOverlongAnswerIsCut(t *testing.T) {
	conn := must.Get(net.ListenPacket("udp", "127.0.0.1:0"))
	defer func() { _ = conn.Close() }()
	go func() {
		buf := make([]byte, maxQuery)
		for n, from, err := conn.ReadFrom(buf); err == nil; n, from, err = conn.ReadFrom(buf) {
			_, _ = conn.WriteTo(respond(buf[:n], dm.RCodeSuccess, 60), from)
		}
	}()
	cfg := onLoopback(conn.LocalAddr())
	s, large := New(cfg), ask("example.com.", dm.TypeA, edns(1232, 0))
	equal(t, "without EDNS", gist(t, s.Answer(t.Context(), ask("example.com.", dm.TypeA), false)), "Success tc")
	equal(t, "with room", len(s.Answer(t.Context(), large, false)), 29+60*16)
	cfg.MaxUDP = 900
	s.Configure(cfg)
	equal(t, "past MaxUDP", gist(t, s.Answer(t.Context(), large, false)), "Success tc OPT0")
	equal(t, "dns_truncated", s.Counters()["dns_truncated"], 2)
}

func TestForwardingToDnsmasq(t *testing.T) {
	t.Parallel()
	need.Tools(t, "dnsmasq")
	free := must.Get(net.Listen("tcp", "127.0.0.1:0"))
	must.Succeed(t, free.Close())
	cfg, text := onLoopback(free.Addr()), strings.Repeat("x", 250)
	cmd := exec.Command("dnsmasq", "--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts", "--bind-interfaces",
		"--listen-address=127.0.0.1", fmt.Sprint("--port=", cfg.Resolvers[0].Port()), "--log-facility="+filepath.Join(t.TempDir(), "log"),
		"--local=/example/", "--host-record=www.example,198.51.100.1", "--txt-record=big.example,"+text+","+text+","+text)
	must.Succeed(t, cmd.Start())
	t.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })

	s := New(cfg)
	answer := func(name string, kind dm.Type, overTCP bool) []byte {
		return s.Answer(t.Context(), ask(name, kind), overTCP)
	}
	must.Eventually(t, "dnsmasq", func() bool { return gist(t, answer("www.example.", dm.TypeA, true)) != "ServerFailure" })
	var wg sync.WaitGroup
	for i := range 8 {
		wg.Go(func() {
			equal(t, "a name", gist(t, answer("www.example.", dm.TypeA, i%2 == 0)), "Success aa 198.51.100.1")
			equal(t, "no name", gist(t, answer("none.example.", dm.TypeA, i%2 == 0)), "NameError")
		})
	}
	wg.Wait()
	must.Contain(t, gist(t, answer("big.example.", dm.TypeTXT, false)), " tc")
	equal(t, "strings over TCP", bytes.Count(answer("big.example.", dm.TypeTXT, true), []byte(text)), 3)
	equal(t, "answers cut by us", s.Counters()["dns_truncated"], 0)
}
