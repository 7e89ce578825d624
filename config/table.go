package config

import (
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// file gathers the faults of one site file, so that they are reported together.
type file struct {
	path    string
	tables  []*table
	faults  []error
	refused map[string]bool // keys and tables, without row numbers: "user.id"
}

// sound reports whether none of the keys, in any row, was missing or refused.
func (f *file) sound(keys ...string) bool {
	return !slices.ContainsFunc(keys, func(key string) bool {
		table, _, _ := strings.Cut(key, ".")
		return f.refused[key] || f.refused[table]
	})
}

func (f *file) fault(place, format string, args ...any) {
	f.faults = append(f.faults, fmt.Errorf("%s: %s: %s", f.path, place, fmt.Sprintf(format, args...)))
}

// resolve starts a relative path at the site file's folder.
func (f *file) resolve(path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(filepath.Dir(f.path), path)
}

func (f *file) newTable(name, prefix string, values map[string]any) *table {
	t := &table{file: f, name: name, prefix: prefix, unread: values}
	f.tables = append(f.tables, t)
	return t
}

// reportUnknownKeys faults every key that no reader took.
func (f *file) reportUnknownKeys() {
	for _, t := range f.tables {
		for _, key := range slices.Sorted(maps.Keys(t.unread)) {
			t.fault(strconv.Quote(key), "unknown key; the keys here are %s", strings.Join(t.known, ", "))
		}
	}
}

// table reads one TOML table key by key. We do not decode into structs, which
// would stop at the first fault, match keys in any letter case, and read a bare
// number as nanoseconds.
type table struct {
	file   *file
	name   string // put before a key in file.refused: "gateway." or "user."
	prefix string // put before a key in a fault: "gateway." or "[[user]] 2, "
	unread map[string]any
	known  []string
}

func (t *table) fault(key, format string, args ...any) {
	t.file.refused[t.name+key] = true
	t.file.fault(t.prefix+key, format, args...)
}

func (t *table) has(key string) bool {
	t.know(key)
	_, present := t.unread[key]
	return present
}

func (t *table) know(key string) {
	if !slices.Contains(t.known, key) {
		t.known = append(t.known, key)
	}
}

func (t *table) take(key string) (any, bool) {
	t.know(key)
	raw, present := t.unread[key]
	delete(t.unread, key)
	return raw, present
}

func (t *table) require(keys ...string) {
	for _, key := range keys {
		if !t.has(key) {
			t.fault(key, "is missing: add %s = …", key)
		} else if text, isText := t.unread[key].(string); isText && strings.TrimSpace(text) == "" {
			t.fault(key, "is empty: give it a value")
			delete(t.unread, key)
		}
	}
}

func (t *table) table(key string) *table {
	raw, present := t.take(key)
	values, isTable := raw.(map[string]any)
	if present && !isTable {
		t.fault(key, "must be a table: [%s], or %s = { … }", key, key)
	}
	return t.file.newTable(t.name+key+".", t.prefix+key+".", values)
}

// rows reads each [[key]] table.
func rows[T any](t *table, key string, read func(*table) T) []T {
	raw, present := t.take(key)
	tables, ok := raw.([]map[string]any)
	if inline, isList := raw.([]any); isList {
		ok = true
		for _, item := range inline {
			values, isTable := item.(map[string]any)
			tables, ok = append(tables, values), ok && isTable
		}
	}
	results := []T{}
	if present && !ok {
		t.fault(key, "must be written [[%s]], with two brackets", key)
		return results
	}
	for i, values := range tables {
		results = append(results, read(t.file.newTable(key+".", rowName(key, i)+", ", values)))
	}
	return results
}

func rowName(key string, index int) string { return fmt.Sprintf("[[%s]] %d", key, index+1) }

// value reads a key through a parser. A whole number counts as its digits.
func value[T any](t *table, key string, fallback T, parse func(string) (T, error)) T {
	raw, present := t.take(key)
	if !present {
		return fallback
	}
	if parsed, ok := parseItem(t, key, raw, parse); ok {
		return parsed
	}
	return fallback
}

// list reads an array through a parser. A single value counts as a list of one.
func list[T any](t *table, key string, fallback []T, parse func(string) (T, error)) []T {
	raw, present := t.take(key)
	if !present {
		return append([]T{}, fallback...)
	}
	items, isList := raw.([]any)
	if !isList {
		items = []any{raw}
	}
	results := []T{}
	for _, item := range items {
		if parsed, ok := parseItem(t, key, item, parse); ok {
			results = append(results, parsed)
		}
	}
	return results
}

func parseItem[T any](t *table, key string, raw any, parse func(string) (T, error)) (parsed T, ok bool) {
	var text string
	switch raw := raw.(type) {
	case string:
		text = strings.TrimSpace(raw)
	case int64:
		text = strconv.FormatInt(raw, 10)
	case bool:
		text = strconv.FormatBool(raw)
	default:
		t.fault(key, "must be text in quotes, a whole number, true or false")
		return parsed, false
	}
	parsed, err := parse(text)
	if err != nil {
		t.fault(key, "%s will not do: %v", shown(text), err)
	}
	return parsed, err == nil
}

// bareSecret matches what may be a key or a token that was put in the wrong place.
var bareSecret = regexp.MustCompile(`^[\w+/= -]{16,}$`)

func shown(text string) string {
	if bareSecret.MatchString(text) {
		return fmt.Sprintf("this value of %d characters", len(text))
	}
	return fmt.Sprintf("%.300q", text)
}

// parseText catches the tab or line break that a backslash in a Windows path turns into.
func parseText(text string) (string, error) {
	if strings.ContainsFunc(text, unicode.IsControl) {
		return "", errors.New("it holds a control character; write a backslash as \\\\")
	}
	return text, nil
}

func (t *table) text(key string) string { return value(t, key, "", parseText) }

func (t *table) path(key, fallback string) string {
	return t.file.resolve(value(t, key, fallback, parseText))
}

// choice reads one of a few words. The first is the default.
func (t *table) choice(key string, words ...string) string {
	return value(t, key, words[0], func(text string) (string, error) {
		if word := strings.ToLower(text); slices.Contains(words, word) {
			return word, nil
		}
		return "", fmt.Errorf(`it must be "%s"`, strings.Join(words, `" or "`))
	})
}

func (t *table) boolean(key string, fallback bool) bool {
	return value(t, key, fallback, func(text string) (bool, error) {
		truth, err := strconv.ParseBool(text)
		if err != nil {
			return false, errors.New("it must be true or false")
		}
		return truth, nil
	})
}

func (t *table) integer(key string, fallback, least, most int) int {
	return value(t, key, fallback, func(text string) (int, error) {
		number, err := strconv.Atoi(text)
		if err != nil || number < least || number > most {
			return 0, fmt.Errorf("it must be a whole number from %d to %d", least, most)
		}
		return number, nil
	})
}

func (t *table) duration(key string, fallback, least, most time.Duration) Duration {
	return value(t, key, Duration{fallback}, func(text string) (Duration, error) {
		span, err := time.ParseDuration(text)
		if err != nil {
			return Duration{}, errors.New(`it needs a number and a unit, as in "30s", "5m" or "1h"`)
		}
		if span < least || span > most {
			return Duration{}, fmt.Errorf("it must be from %v to %v", Duration{least}, Duration{most})
		}
		return Duration{span}, nil
	})
}
