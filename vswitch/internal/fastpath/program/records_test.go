package program

import (
	"reflect"
	"strings"
	"testing"

	"github.com/cilium/ebpf/btf"

	"github.com/rbridge/rbridge/internal/testkit/must"
)

func TestRecordsAreLaidOutAsInTheProgram(t *testing.T) {
	types := must.Get(parse()).Types
	for name, ours := range map[string]reflect.Type{
		"port": reflect.TypeFor[Link](), "port_record": reflect.TypeFor[Port](), "next_hop": reflect.TypeFor[NextHop](),
		"sender_key": reflect.TypeFor[SenderKey](), "sender": reflect.TypeFor[sender](),
		"route": reflect.TypeFor[Route](), "hop": reflect.TypeFor[Hop](),
		"traffic": reflect.TypeFor[Traffic](), "shared": reflect.TypeFor[shared](),
	} {
		var theirs *btf.Struct
		must.Succeed(t, types.TypeByName(name, &theirs))
		if uintptr(theirs.Size) != ours.Size() || len(theirs.Members) != ours.NumField() {
			t.Errorf("%s has %d bytes in %d fields, and %v %d in %d", name, theirs.Size, len(theirs.Members), ours, ours.Size(), ours.NumField())
			continue
		}
		for i, member := range theirs.Members {
			field := ours.Field(i)
			isNamesake := field.Name == "_" || field.Anonymous || strings.EqualFold(field.Name, strings.ReplaceAll(member.Name, "_", ""))
			if !isNamesake || uintptr(member.Offset.Bytes()) != field.Offset {
				t.Errorf("%s.%s is at %d, and %s at %d", name, member.Name, member.Offset.Bytes(), field.Name, field.Offset)
			}
		}
	}
}
