package tomlfile

import (
	"encoding"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/rbridge/rbridge/internal/text/scalar"
	"github.com/rbridge/rbridge/internal/text/suggest"
	"github.com/rbridge/rbridge/internal/text/textfile"
)

// decoder fills a struct from the parser's tree of a valid document. The
// library's own decoder loses a key's path inside inline tables, takes no quoted
// number, and stores a bare one in a type with a text form unchecked: 60 as a
// length of time would be nanoseconds.
type decoder struct {
	lines
	root    place
	section place // The table of the last header.
	tables  map[reflect.Type]tableKeys
}

func (d *decoder) document(text []byte) (err error) {
	var parser unstable.Parser
	parser.Reset(text)
	d.section, d.tables = d.root, map[reflect.Type]tableKeys{}
	for err == nil && parser.NextExpression() {
		if node := parser.Expression(); node.Kind == unstable.KeyValue {
			err = d.keyValue(d.section, node)
		} else {
			d.section, err = d.header(node)
		}
	}
	return err
}

// header returns the table that a [table] or a [[table]] opens.
func (d *decoder) header(node *unstable.Node) (place, error) {
	p, err := d.follow(d.root, node)
	switch {
	case err != nil:
	case node.Kind == unstable.Table:
		p, err = p.table()
	case isListOfTables(p.value.Type()):
		p = p.grow()
	case isTable(p.value.Type()):
		err = Errorf(p.key, "there is only one such table; write [%s], in single brackets", p.key)
	default:
		err = p.mismatch("a list of tables")
	}
	d.of[p.key] = d.line
	return p, err
}

// follow returns the place that a node's dotted key names, from a table on.
func (d *decoder) follow(p place, node *unstable.Node) (_ place, err error) {
	for parts := node.Key(); parts.Next(); {
		name, notText := d.read(parts.Node())
		if notText != nil {
			return p, notText
		}
		if p, err = p.table(); err != nil {
			return p, err
		}
		known, i := d.lookUp(p, name)
		if i < 0 {
			return p, d.unknownKey(p, name, node)
		}
		p = p.field(known.names[i], known.fields[i])
	}
	return p, nil
}

// lookUp returns a table's keys, and the index of name among them or -1.
func (d *decoder) lookUp(table place, name string) (tableKeys, int) {
	known, ok := d.tables[table.value.Type()]
	if !ok {
		known = keysOf(table.value.Type())
		d.tables[table.value.Type()] = known
	}
	return known, slices.IndexFunc(known.names, func(key string) bool { return strings.EqualFold(key, name) })
}

func (d *decoder) unknownKey(table place, name string, node *unstable.Node) error {
	if _, ok := d.fileKey(table, name); ok && node.Kind == unstable.KeyValue {
		return misplaced(table, name)
	}
	known, _ := d.lookUp(table, name)
	offered := slices.DeleteFunc(slices.Clone(known.names), func(key string) bool { return slices.Contains(table.unoffered, key) })
	return fmt.Errorf("unknown key %.60q; %s", name, suggest.Hint(name, offered))
}

// fileKey returns the type of the file's own key of a name, if table is the one
// that a header has opened: a line that is added at the end lands there.
func (d *decoder) fileKey(table place, name string) (reflect.Type, bool) {
	known, i := d.lookUp(d.root, name)
	if i < 0 || table.key == "" || table.key != d.section.key {
		return nil, false
	}
	return d.root.value.Type().FieldByIndex(known.fields[i]).Type, true
}

func misplaced(table place, name string) error {
	return fmt.Errorf("the file's own %q stands in the table %s; move it up, before the first [table]", name, table.key)
}

func (d *decoder) keyValue(table place, node *unstable.Node) error {
	p, err := d.follow(table, node)
	if err != nil {
		return err
	}
	if _, seen := d.of[p.key]; seen { // In another letter case.
		return fmt.Errorf("%s is given twice; keep one", p.key)
	}
	name := strings.TrimPrefix(p.key, table.key+".")
	if own, ok := d.fileKey(table, name); ok && node.Value().Kind == unstable.Array && isList(own) && p.value.Kind() == reflect.String {
		return misplaced(table, name) // The table has such a key too, but for one text.
	}
	return d.value(p, node.Value())
}

func (d *decoder) value(p place, node *unstable.Node) error {
	d.advance(node)
	d.of[p.key] = d.line
	switch node.Kind {
	case unstable.InlineTable:
		return d.inlineTable(p, node)
	case unstable.Array:
		return d.list(p, node)
	}
	return d.scalar(p, node)
}

func (d *decoder) inlineTable(p place, node *unstable.Node) error {
	if !isTable(p.value.Type()) {
		return p.mismatch(describe(node))
	}
	for children := node.Children(); children.Next(); {
		if err := d.keyValue(p, children.Node()); err != nil {
			return err
		}
	}
	return nil
}

func (d *decoder) list(p place, node *unstable.Node) error {
	if list, ok := p.value.Addr().Interface().(TextList); ok {
		return d.textList(p, list, node)
	}
	if text, ok := asOneText(p, node); ok {
		return Errorf(p.key, "wrong kind of value (a list); write it as one text, %.60q", text)
	}
	if !isList(p.value.Type()) {
		return p.mismatch(describe(node))
	}
	p.value.Set(reflect.MakeSlice(p.value.Type(), 0, 0)) // An empty list differs from none.
	for children := node.Children(); children.Next(); {
		if err := d.value(p.grow(), children.Node()); err != nil {
			return err
		}
	}
	return nil
}

// asOneText joins a list with spaces, and reports whether p would take that.
func asOneText(p place, list *unstable.Node) (string, bool) {
	if !hasTextForm(p.value.Type()) {
		return "", false
	}
	var words []string
	for children := list.Children(); children.Next(); {
		words = append(words, string(children.Node().Data))
	}
	text := strings.TrimSpace(strings.Join(words, " "))
	return text, text != "" && reflect.New(p.value.Type()).Interface().(encoding.TextUnmarshaler).UnmarshalText([]byte(text)) == nil
}

func (d *decoder) textList(p place, list TextList, node *unstable.Node) error {
	var texts []string
	first := d.line
	for children := node.Children(); children.Next(); {
		text, err := d.read(children.Node())
		if err != nil {
			return p.wrap(err)
		}
		if children.Node().Kind != unstable.String {
			return p.mismatch("a list that holds " + describe(children.Node()))
		}
		texts = append(texts, text)
	}
	err := list.UnmarshalTexts(texts)
	if err != nil {
		d.line = first
	}
	return p.wrap(err)
}

// scalar goes by what a value says, and not by whether it has quotes.
func (d *decoder) scalar(p place, node *unstable.Node) error {
	text, err := d.read(node)
	if err != nil {
		return p.wrap(err)
	}
	switch v := p.value; {
	case hasTextForm(v.Type()):
		return p.wrap(v.Addr().Interface().(encoding.TextUnmarshaler).UnmarshalText([]byte(text)))
	case v.Kind() == reflect.String && (node.Kind == unstable.String || node.Kind == unstable.Integer):
		v.SetString(text)
		return nil
	case v.Kind() == reflect.Bool:
		if truth, ok := scalar.Bool(text); ok {
			v.SetBool(truth)
			return nil
		}
	case v.CanInt(), v.CanUint():
		if n, ok := scalar.Int(text); ok {
			return p.setNumber(n)
		}
	}
	return p.mismatch(describe(node))
}

// read moves to a key or a value, and returns what it says.
func (d *decoder) read(node *unstable.Node) (string, error) {
	d.advance(node)
	return string(node.Data), textfile.CheckUTF8(strings.Trim(d.source(node), `"'`))
}

func describe(node *unstable.Node) string {
	switch node.Kind {
	case unstable.Array:
		return "a list"
	case unstable.InlineTable:
		return "a table"
	case unstable.String:
		return fmt.Sprintf("%.40q", node.Data)
	}
	return fmt.Sprintf("%.40s", node.Data)
}
