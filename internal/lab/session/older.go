package session

import (
	"errors"
	"net/netip"
	"slices"
	"strings"

	"github.com/rbridge/rbridge/internal/lab"
	"github.com/rbridge/rbridge/internal/lab/plan"
)

// olderRoster reads the tables of [Status], for a lab that was started before an
// upgrade and knows no roster. No cell has a space, but for the last of a row.
func (c *Client) olderRoster() (r lab.Roster, err error) {
	var status strings.Builder
	if err := c.Ask(&status, Request{Op: Status}); err != nil {
		return r, err
	}
	var endnodes []plan.Name
	for _, row := range rowsUnder(status.String(), "SWITCH", 4) { // SWITCH NICKNAME ROLE CONTROL
		if name := plan.Name(row[0]); row[2] == "endnode" {
			endnodes = append(endnodes, name)
		} else {
			r.Switches = append(r.Switches, name)
		}
	}
	for _, row := range rowsUnder(status.String(), "HOST", 4) { // HOST SWITCH LABEL MAC ADDRESSES
		h := lab.PlacedHost{Name: plan.Name(row[0]), Switch: plan.Name(row[1])}
		h.Endnode = slices.Contains(endnodes, h.Name)
		err = errors.Join(err, h.Label.UnmarshalText([]byte(row[2])), h.MAC.UnmarshalText([]byte(row[3])))
		for _, cell := range row[4:] {
			prefix, bad := netip.ParsePrefix(cell)
			h.IPs, err = append(h.IPs, prefix.Addr()), errors.Join(err, bad)
		}
		r.Hosts = append(r.Hosts, h)
	}
	return r, err
}

// rowsUnder returns the rows of the table with a first heading, which have at
// least some cells.
func rowsUnder(text, heading string, cells int) (rows [][]string) {
	_, table, _ := strings.Cut(text, "\n\n"+heading+" ")
	table, _, _ = strings.Cut(table, "\n\n")
	for _, line := range strings.Split(table, "\n")[1:] {
		if row := strings.Fields(line); len(row) >= cells {
			rows = append(rows, row)
		}
	}
	return rows
}
