package body

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt"
)

const notifiedPresence = `<?xml version="1.0"?>
<p:presence xmlns:p="urn:ietf:params:xml:ns:pidf" xmlns:m="urn:3gpp:ns:mcpttPresInfo:1.0" entity="sip:fire@mc.example">
  <p:tuple id="t1"><p:status><m:affiliation client="nobody"/></p:status></p:tuple>
  <p:tuple id="sip:gw@iwf.example"><p:status>
    <m:affiliation client="a" expires="2162-02-07T06:28:15.5Z"/>
    <affiliation client="b" expires="soon" status="affiliated"/>
    <m:affiliation client="c" status="deaffiliating"/>
  </p:status></p:tuple>
  <p:tuple id="sip:gone@iwf.example"/>
  <m:p-id> 7 </m:p-id>
</p:presence>`

func TestPresenceIsReadWithAnyPrefixesAndOnlyAffiliationsInForce(t *testing.T) {
	t.Parallel()
	got, err := ParsePresence([]byte(notifiedPresence))
	if err != nil {
		t.Fatal(err)
	}
	clients := []Client{{ID: "a", Expires: time.Date(2162, 2, 7, 6, 28, 15, 0, time.UTC)}, {ID: "b"}}
	wantEqual(t, got, Presence{
		Group: "sip:fire@mc.example", PublishID: "7",
		Tuples: []Tuple{{User: "sip:gw@iwf.example", Clients: clients}, {User: "sip:gone@iwf.example"}},
	})
	ours, _ := got.Of("sip:gw@IWF.example")
	wantEqual(t, ours, clients)
	_, err = ParsePresence([]byte(`<presence/>`))
	wantError(t, err, "entity")
}

func TestPresenceIsWrittenInThePerGroupForm(t *testing.T) {
	t.Parallel()
	presence := Presence{Group: "sip:g@x", PublishID: "1", Tuples: []Tuple{{User: "sip:u@y", Clients: []Client{{ID: "c"}}}}}
	wantEqual(t, string(presence.Marshal()), `<?xml version="1.0" encoding="UTF-8"?>`+"\r\n"+
		`<presence entity="sip:g@x" xmlns:mcpttPI10="urn:3gpp:ns:mcpttPresInfo:1.0" xmlns="urn:ietf:params:xml:ns:pidf">`+
		`<tuple id="sip:u@y"><status><mcpttPI10:affiliation client="c"></mcpttPI10:affiliation></status></tuple>`+
		`<mcpttPI10:p-id>1</mcpttPI10:p-id></presence>`+"\r\n")
}

func TestFilterSelectsTheUsersTuple(t *testing.T) {
	t.Parallel()
	root, err := parseXML(MarshalFilter("sip:a&b@x"), "filter-set")
	if err != nil {
		t.Fatal(err)
	}
	wantEqual(t, root.name.Space, "urn:ietf:params:xml:ns:simple-filter")
	wantEqual(t, root.child("ns-bindings").child("ns-binding").attribute("urn"), "urn:ietf:params:xml:ns:pidf")
	wantEqual(t, root.child("filter").child("what").child("include").value(), `//pidf:presence/pidf:tuple[@id="sip:a&b@x"]`)
}

func TestAnyPresenceReadsBack(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(7, 8))
	id := func() mcptt.ID { return mcptt.ID("sip:a" + randomText(random, "&", "&lt;", "'", "é", "]]") + "@x") }
	text := func() string { return "a" + randomText(random, "<", "&", `"`, "\r\n", "</tuple>", "火") + "z" }
	for range 300 {
		presence := Presence{Group: id(), PublishID: text()}
		for range random.IntN(4) {
			tuple := Tuple{User: id()}
			for range random.IntN(3) {
				tuple.Clients = append(tuple.Clients, Client{ID: text(), Expires: time.Unix(random.Int64N(1<<33), 0)})
			}
			presence.Tuples = append(presence.Tuples, tuple)
		}
		got, _ := ParsePresence(presence.Marshal())
		wantEqual(t, got, presence)
	}
}

func FuzzParsePresence(f *testing.F) {
	fuzzRoundTrip(f, notifiedPresence, ParsePresence, Presence.Marshal)
}
