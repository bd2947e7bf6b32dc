package docker

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/rbridge/rbridge/internal/host/atomicfile"
	"github.com/rbridge/rbridge/internal/text/textfile"
)

const (
	formatVersion = 1
	maxFileSize   = 64 << 20
	maxNetworks   = 4096
)

// records are all that Docker has asked for, and the contents of the driver's file.
type records struct {
	Version  int        `json:"version"`
	Networks []*network `json:"networks"`
}

var errLaterVersion = errors.New("from a later rbridge")

func load(path string) (r records, err error) {
	text, err := textfile.Read(path, maxFileSize)
	if errors.Is(err, fs.ErrNotExist) {
		return r, nil
	} else if err != nil {
		return r, err
	}
	if r, err = parseRecords(text); errors.Is(err, errLaterVersion) {
		return r, fmt.Errorf("%s: %w; run that again, and remove its Docker networks before you go back", path, err)
	} else if err != nil {
		return r, fmt.Errorf("%s: %w; restore the file, or delete it and make Docker's networks again", path, err)
	}
	return r, nil
}

func parseRecords(text []byte) (r records, err error) {
	// The version is read even if a later format has a field of another type.
	if err = json.Unmarshal(text, &r); r.Version > formatVersion {
		return records{}, fmt.Errorf("its version, %d, is %w", r.Version, errLaterVersion)
	} else if err != nil {
		return records{}, err
	} else if r.Version != formatVersion {
		return records{}, errors.New("not a file of Docker's networks")
	}
	for _, n := range r.Networks {
		if n == nil || n.ID.check() != nil || n.Label == 0 ||
			slices.ContainsFunc(n.Endpoints, func(e *endpoint) bool { return e == nil || e.ID.check() != nil }) {
			return records{}, errors.New("an ID or a label is missing")
		}
	}
	return r, nil
}

func (r *records) save(path string) error {
	const perm = 0o600
	r.Version = formatVersion
	text, err := json.MarshalIndent(r, "", " ")
	if err != nil {
		return err
	}
	if text = append(text, '\n'); len(r.Networks) == 0 {
		return atomicfile.Clear(path, text, perm)
	}
	return atomicfile.Write(path, text, perm)
}

func (r *records) network(wanted id) *network {
	if i := slices.IndexFunc(r.Networks, func(n *network) bool { return n.ID == wanted }); i >= 0 {
		return r.Networks[i]
	}
	return nil
}

func (r *records) dropNetwork(n *network) {
	r.Networks = slices.DeleteFunc(r.Networks, func(other *network) bool { return other == n })
}
