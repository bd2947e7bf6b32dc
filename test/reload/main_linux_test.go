package reload

import (
	"testing"

	"github.com/rbridge/rbridge/internal/testkit/bintest"
)

func TestMain(m *testing.M) { bintest.Main(m) }
