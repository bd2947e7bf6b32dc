package dns

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"

	dm "golang.org/x/net/dns/dnsmessage"

	"github.com/rbridge/rbridge/internal/testkit/must"
)

var ip = netip.MustParseAddr

const webReverse6 = "5.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0." + subnetReverse6
const subnetReverse6 = "0.0.0.0.0.0.0.0.1.0.0.0.0.0.d.f.ip6.arpa."

// config can reach no resolver.
func config() Config {
	names := map[string][]netip.Addr{"web": {ip("192.0.2.5"), ip("fd00:1::5")}, "dev": {ip("192.0.2.6")}}
	for i := range byte(40) {
		names["many"] = append(names["many"], netip.AddrFrom4([4]byte{192, 0, 2, 80 + i}))
	}
	return Config{
		Domain:  "Lab.test",
		Subnets: []netip.Prefix{netip.MustParsePrefix("192.0.2.1/25"), netip.MustParsePrefix("fd00:1::1/64")},
		Lookup:  func(label string) []netip.Addr { return names[label] },
		Reverse: func(a netip.Addr) string {
			if slices.Contains(names["web"], a) {
				return "web"
			}
			return ""
		},
		Dial: func(context.Context, string, string) (net.Conn, error) { return nil, errors.New("no network") },
	}
}

func ask(name string, t dm.Type, changes ...func(*dm.Message)) []byte {
	m := dm.Message{
		Header:    dm.Header{ID: 0x1234, RecursionDesired: true},
		Questions: []dm.Question{{Name: dm.MustNewName(name), Type: t, Class: dm.ClassINET}},
	}
	for _, change := range changes {
		change(&m)
	}
	return must.Get(m.Pack())
}

func edns(size int, version uint32) func(*dm.Message) {
	return func(m *dm.Message) {
		h := dm.ResourceHeader{Name: dm.MustNewName("."), Class: dm.Class(size), TTL: version << 16}
		m.Additionals = append(m.Additionals, dm.Resource{Header: h, Body: &dm.OPTResource{}})
	}
}

// gist is an answer's code, flags and records.
func gist(t *testing.T, answer []byte) string {
	t.Helper()
	if answer == nil {
		return "nothing"
	}
	var m dm.Message
	must.Succeed(t, m.Unpack(answer))
	if m.ID != 0x1234 || !m.Response {
		t.Fatalf("a bad header: %v", m.Header)
	}
	words := []string{strings.TrimPrefix(m.RCode.String(), "RCode")}
	if m.Authoritative {
		words = append(words, "aa")
	}
	if m.Truncated {
		words = append(words, "tc")
	}
	for _, r := range slices.Concat(m.Answers, m.Authorities, m.Additionals) {
		switch b := r.Body.(type) {
		case *dm.AResource:
			words = append(words, netip.AddrFrom4(b.A).String())
		case *dm.AAAAResource:
			words = append(words, netip.AddrFrom16(b.AAAA).String())
		case *dm.PTRResource:
			words = append(words, b.PTR.String())
		case *dm.SOAResource:
			words = append(words, "SOA", r.Header.Name.String())
		case *dm.OPTResource:
			words = append(words, fmt.Sprint("OPT", r.Header.TTL>>24))
		}
	}
	return strings.Join(words, " ")
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func TestAnAnswerByteForByte(t *testing.T) {
	const question = "03 576542 03 6c6162 04 54455354 00 0001 0001" // WeB.lab.TEST
	got, _ := New(config()).Local(must.Hex("1234 0100 0001 0000 0000 0000"+question), false)
	if want := must.Hex("1234 8580 0001 0001 0000 0000" + question + "c00c 0001 0001 00000005 0004 c0000205"); !bytes.Equal(got, want) {
		t.Fatalf("got\n%x, want\n%x", got, want)
	}
}

func TestLocalNames(t *testing.T) {
	const noData, noName, reverse4 = "Success aa SOA ", "NameError aa SOA ", "2.0.192.in-addr.arpa."
	s := New(config())
	for _, c := range []struct {
		name string
		kind dm.Type
		want string
	}{
		{"web.lab.test.", dm.TypeAAAA, "Success aa fd00:1::5"},
		{"WEB.", dm.TypeA, "Success aa 192.0.2.5"},
		{"web.lab.test.", dm.TypeALL, "Success aa 192.0.2.5 fd00:1::5"},
		{"web.lab.test.", dm.TypeMX, noData + "lab.test."},
		{"dev.", dm.TypeAAAA, noData + "dev."},
		{"lab.test.", dm.TypeA, noData + "lab.test."},
		{"lab.test.", dm.TypeSOA, "Success aa SOA lab.test."},
		{"db.lab.test.", dm.TypeA, noName + "lab.test."},
		{"web.web.lab.test.", dm.TypeA, noName + "lab.test."},
		{"5.2.0.192.IN-ADDR.arpa.", dm.TypePTR, "Success aa web.lab.test."},
		{"5." + reverse4, dm.TypeTXT, noData + reverse4},
		{"9." + reverse4, dm.TypePTR, noName + reverse4},
		{"x.5." + reverse4, dm.TypePTR, noName + reverse4},
		{webReverse6, dm.TypePTR, "Success aa web.lab.test."},
		{"6" + webReverse6[1:], dm.TypePTR, noName + subnetReverse6},
		{webReverse6[2:], dm.TypePTR, noData + subnetReverse6},
		{"00." + subnetReverse6, dm.TypePTR, noName + subnetReverse6},
		{subnetReverse6, dm.TypeNS, noData + subnetReverse6},
		{"200." + reverse4, dm.TypePTR, ""},
		{subnetReverse6[2:], dm.TypePTR, ""},
		{"db.", dm.TypeA, ""},
		{"dev.", typeDS, ""},
		{"web.xlab.test.", dm.TypeA, ""},
		{"test.", dm.TypeA, ""},
		{".", dm.TypeNS, ""},
	} {
		answer, forward := s.Local(ask(c.name, c.kind), false)
		if equal(t, c.name+" is forwarded", forward, c.want == ""); !forward {
			equal(t, c.name, gist(t, answer), c.want)
		}
	}
	equal(t, "dns_local", s.Counters()["dns_local"], 12)
	equal(t, "dns_local_unknown", s.Counters()["dns_local_unknown"], 6)
}

func TestADotWithinALabel(t *testing.T) {
	s, dotted := New(config()), func(name string) []byte {
		return bytes.Replace(ask(name, dm.TypeSRV), []byte("_"), []byte("."), 1)
	}
	if _, forward := s.Local(dotted("web_lab.test."), false); !forward {
		t.Error("the dot was taken for the end of a label")
	}
	query := dotted("a_b.lab.test.")
	if answer, _ := s.Local(query, false); answer[3]&0xf != 3 || !bytes.HasPrefix(answer[headerLen:], query[headerLen:]) {
		t.Errorf("the answer is %x", answer)
	}
}

func TestLocalAnswersFitTheGuest(t *testing.T) {
	s := New(config())
	equal(t, "over UDP", gist(t, s.Answer(t.Context(), ask("many.", dm.TypeA), false)), "Success aa tc")
	must.Contain(t, gist(t, s.Answer(t.Context(), ask("many.", dm.TypeA, edns(1232, 0)), false)), "192.0.2.119 OPT0")
	must.Contain(t, gist(t, s.Answer(t.Context(), ask("many.", dm.TypeA), true)), "192.0.2.119")
}

func TestWhatIsNotForwarded(t *testing.T) {
	with := func(change func(*dm.Message)) []byte { return ask("example.com.", dm.TypeSOA, change) }
	for name, c := range map[string]struct {
		query         []byte
		want, counter string
	}{
		"garbage":       {[]byte("hello"), "nothing", "malformed"},
		"a cut query":   {ask("example.com.", dm.TypeA)[:20], "nothing", "malformed"},
		"a pointer":     {must.Hex("1234 0100 0001 0000 0000 0000 c00c 0001 0001"), "nothing", "malformed"},
		"a response":    {with(func(m *dm.Message) { m.Response = true }), "nothing", "malformed"},
		"two OPTs":      {ask("example.com.", dm.TypeA, edns(512, 0), edns(512, 0)), "nothing", "malformed"},
		"NOTIFY":        {with(func(m *dm.Message) { m.OpCode = 4 }), "NotImplemented", "unsupported"},
		"UPDATE":        {with(func(m *dm.Message) { m.OpCode = 5 }), "NotImplemented", "unsupported"},
		"no question":   {with(func(m *dm.Message) { m.Questions = nil }), "FormatError", "unsupported"},
		"two questions": {with(func(m *dm.Message) { m.Questions = slices.Repeat(m.Questions, 2) }), "FormatError", "unsupported"},
		"a long query":  {append(ask("example.com.", dm.TypeA), make([]byte, maxQuery)...), "FormatError", "unsupported"},
		"AXFR":          {ask("example.com.", dm.TypeAXFR), "Refused", "unsupported"},
		"IXFR":          {ask("example.com.", typeIXFR), "Refused", "unsupported"},
		"EDNS 1":        {ask("web.", dm.TypeA, edns(512, 1)), "Success OPT1", "unsupported"},
		"CHAOS":         {ask("web.", dm.TypeA, func(m *dm.Message) { m.Questions[0].Class = dm.ClassCHAOS }), "Refused", "unsupported"},
	} {
		s := New(config())
		equal(t, name, gist(t, s.Answer(t.Context(), c.query, true)), c.want)
		equal(t, name+" is counted", s.Counters()["dns_drop_"+c.counter], 1)
	}
}

func TestRefusals(t *testing.T) {
	cfg := config()
	s := New(cfg)
	equal(t, "past the bound", gist(t, s.Refuse(ask("example.com.", dm.TypeA))), "Refused")
	cfg.NoForward = true
	s.Configure(cfg)
	equal(t, "a foreign name", gist(t, s.Answer(t.Context(), ask("example.com.", dm.TypeA), false)), "Refused")
	equal(t, "a local name", gist(t, s.Answer(t.Context(), ask("web.", dm.TypeA), false)), "Success aa 192.0.2.5")
	equal(t, "the counters", [2]uint64{s.Counters()["dns_drop_limit"], s.Counters()["dns_drop_no_forward"]}, [2]uint64{1, 1})
}

func FuzzLocal(f *testing.F) {
	for _, name := range []string{"web.", "many.lab.test.", "5.2.0.192.in-addr.arpa.", webReverse6, "example.com."} {
		f.Add(ask(name, dm.TypeALL))
		f.Add(ask(name, dm.TypePTR, edns(600, 0)))
	}
	s := New(config())
	f.Fuzz(func(t *testing.T, message []byte) {
		answer, forward := s.Local(message, false)
		if forward {
			answer = s.Refuse(message)
		}
		q, ok := parse(s.settings.Load(), message, false)
		if ok != (answer != nil) {
			t.Fatalf("valid: %v, answer: %x", ok, answer)
		}
		if !ok {
			return
		}
		if len(answer) > q.room || !bytes.Equal(answer[:2], message[:2]) || !bytes.HasPrefix(answer[headerLen:], q.question) {
			t.Fatalf("the answer is %x", answer)
		}
		if again, forward := s.Local(answer, false); again != nil || forward {
			t.Fatal("an answer was answered")
		}
	})
}

func FuzzResolversAnswer(f *testing.F) {
	query := ask("example.com.", dm.TypeA)
	f.Add(respond(query, dm.RCodeSuccess, 1))
	q, _ := parse(New(config()).settings.Load(), query, false)
	f.Fuzz(func(t *testing.T, message []byte) {
		if h, ok := q.answeredBy(message, 0x1234); ok && h.RCode == dm.RCodeSuccess {
			var p dm.Parser
			must.Get(p.Start(message))
			got := must.Get(p.Question())
			equal(t, "the question", fmt.Sprint(strings.ToLower(got.Name.String()), got.Type, got.Class), fmt.Sprint("example.com.", dm.TypeA, dm.ClassINET))
		}
	})
}
