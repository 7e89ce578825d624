package body

import (
	"strings"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/mcptt"
)

func listOf(entries string) string {
	return `<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>` + entries + `</list></resource-lists>`
}

func TestSloppyListReadsAsCleanList(t *testing.T) {
	t.Parallel()
	const first, second = `<entry uri="sip:zoë@x"></entry>`, `<entry uri="tel:+441"></entry>`
	forms := sloppyForms(t, listOf(first+second))
	forms["nested lists"] = listOf(first + "<list>" + second + "</list>")
	forms["two lists"] = listOf(first + `</list><list name="b">` + second)
	forms["copy control and names"] = listOf(first +
		`<entry xmlns:c="urn:c" c:copyControl="to" uri="tel:+441"><display-name>Bo</display-name></entry>`)
	for name, document := range forms {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			got, err := ParseList([]byte(document))
			wantEqual(t, err, nil)
			wantEqual(t, got, []mcptt.ID{"sip:zoë@x", "tel:+441"})
		})
	}
}

func TestListIsWrittenAsRFC4826HasIt(t *testing.T) {
	t.Parallel()
	_, got, _ := strings.Cut(string(MarshalList([]mcptt.ID{"sip:r&d@x"})), "\r\n")
	wantEqual(t, got, listOf(`<entry uri="sip:r&amp;d@x"></entry>`)+"\r\n")
}

func TestListHoldsAtMost32Entries(t *testing.T) {
	t.Parallel()
	ids, _ := ParseList([]byte(listOf(strings.Repeat(`<entry uri="sip:a@x"/>`, 32))))
	wantEqual(t, len(ids), 32)
	_, err := ParseList([]byte(listOf(strings.Repeat(`<entry uri="sip:a@x"/>`, 33))))
	wantError(t, err, "more than 32 entries")
}

func TestListEntryWithoutAnIDIsRefused(t *testing.T) {
	t.Parallel()
	_, err := ParseList([]byte(listOf(`<entry/>`)))
	wantError(t, err, `resource list: "" is not an MCPTT ID`)
}
