// Package recent keeps tables to their most recently used entries. It holds no state.
package recent

// Trim removes and returns the entry that was used longest ago, if the table has
// more than limit. It reads the whole table, so call it only after adding to it.
func Trim[K comparable, V any](table map[K]V, limit int, lastUse func(V) uint64) (removed V, ok bool) {
	if len(table) <= limit {
		return removed, false
	}
	var oldest K
	for key, value := range table {
		if !ok || lastUse(value) < lastUse(removed) {
			oldest, removed, ok = key, value, true
		}
	}
	delete(table, oldest)
	return removed, ok
}
