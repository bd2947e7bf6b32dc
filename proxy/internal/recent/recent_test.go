package recent

import "testing"

func TestTheLatestKeysAreKeptInBoundedRoom(t *testing.T) {
	m := New[int, int](10)
	for k := range 100 {
		m.Put(k, -k)
		for last := max(k-9, 0); last <= k; last++ {
			if v, ok := m.Get(last); !ok || v != -last {
				t.Fatalf("after %d keys, Get(%d) = %d, %v", k+1, last, v, ok)
			}
		}
		if n := len(m.young) + len(m.old); n > 20 {
			t.Fatalf("holds %d keys", n)
		}
	}
}

func TestAKeyPutTwiceIsForgottenOnce(t *testing.T) {
	for name, forget := range map[string]func(*Map[int, int]){"Delete": func(m *Map[int, int]) { m.Delete(1) }, "Clear": (*Map[int, int]).Clear} {
		m := New[int, int](2)
		for _, k := range []int{1, 2, 3, 1} {
			m.Put(k, k)
		}
		forget(m)
		if _, ok := m.Get(1); ok {
			t.Errorf("the key outlives %s", name)
		}
	}
}
