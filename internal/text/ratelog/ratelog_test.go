package ratelog

import (
	"bytes"
	"io"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestFloodOfOneMessageHidesNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var text bytes.Buffer
		log := Limit(slog.New(slog.NewTextHandler(&text, nil)))
		for i := range burst + 500 {
			log.With("n", i).Info("noisy")
		}
		log.Info("quiet")
		time.Sleep(time.Second)
		log.Info("noisy")
		got := text.String()
		if strings.Count(got, "noisy") != burst+1 || !strings.Contains(got, "quiet") || !strings.HasSuffix(got, "suppressed=500\n") {
			t.Errorf("the log has %d lines, and ends %q", strings.Count(got, "\n"), got[len(got)-100:])
		}
	})
}

func TestStoppedReaderStallsNobodyAndHearsOfItsLoss(t *testing.T) {
	const lines = 10 * queueLen
	r, w := io.Pipe()
	reports := make(chan uint64, 1)
	q := NewQueue(w, func(lost uint64) {
		reports <- lost
		_ = w.Close()
	})
	for range lines {
		_, _ = io.WriteString(q, "line\n")
	}
	text, _ := io.ReadAll(r)
	if n, lost := bytes.Count(text, []byte("line\n")), <-reports; n > queueLen+1 || n+int(lost) != lines {
		t.Errorf("of %d lines, %d came and %d were reported lost", lines, n, lost)
	}
}
