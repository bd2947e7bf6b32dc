package veth

import "testing"

func TestMarkIsReadAsWritten(t *testing.T) {
	const alias = "rbridge veth switch=0200.5e10.0001 port=a=b guest=eth0@net:[7] persist=on offload=off"
	want := mark{owner: "0200.5e10.0001", purpose: purpose{"a=b", "eth0@net:[7]"}, persist: true, noOffload: true}
	if got, ok := parseMark(alias + " later=1"); !ok || got != want || want.String() != alias {
		t.Errorf("read %+v, and wrote %q", got, want)
	}
	if _, ok := parseMark("rbridge persist=on"); ok {
		t.Error("a TAP's alias passes for a mark")
	}
}

func FuzzMark(f *testing.F) {
	f.Add("rbridge veth switch=s port=p guest=eth0@net:[7] persist=on")
	f.Fuzz(func(t *testing.T, alias string) {
		if first, ok := parseMark(alias); ok {
			if second, ok := parseMark(first.String()); !ok || second != first {
				t.Errorf("%+v came back as %+v", first, second)
			}
		}
	})
}
