package scalar

import "testing"

func TestInt(t *testing.T) {
	for text, want := range map[string]int64{"2": 2, "+2": 2, "-1": -1, "010": 10, "0x10": 16, "1_000": 1000, "20.0": 20, "0": 0} {
		if got, ok := Int(" " + text + " "); !ok || got != want {
			t.Errorf("%q gives %d, %t; want %d", text, got, ok, want)
		}
	}
	for _, text := range []string{"", "two", "1.5", "1.000", "1,000", "1 000", "0_10", "-01_0", "1e3", "9223372036854775808"} {
		if got, ok := Int(text); ok {
			t.Errorf("%q gives %d", text, got)
		}
	}
}

func TestBool(t *testing.T) {
	for text, want := range map[string]bool{"true": true, "Yes": true, "ON": true, "False": false, "no": false, "off": false} {
		if got, ok := Bool(" " + text); !ok || got != want {
			t.Errorf("%q gives %t, %t", text, got, ok)
		}
	}
	if _, ok := Bool("maybe"); ok {
		t.Error("maybe is accepted")
	}
}
