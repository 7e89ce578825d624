package body

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/mcptt"
)

func randomText(random *rand.Rand, pieces ...string) string {
	var text strings.Builder
	for range random.IntN(8) {
		text.WriteString(pieces[random.IntN(len(pieces))])
	}
	return text.String()
}

func TestAnyTextStaysTextInXML(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(3, 4))
	id := func() mcptt.ID {
		return mcptt.ID("sip:a" + randomText(random, "&", "&lt;", "'", "é", "%20", "]]") + "@x")
	}
	text := func() string {
		return "a" + randomText(random, "<", ">", "&", `"`, "\r\n", "]]>", "<!--", "</anyExt>", "<alert-ind>1</alert-ind>", "火") + "z"
	}
	flag := func() Flag { return Flag(random.IntN(3)) }
	for range 300 {
		info := Info{
			CallingUser: id(), FunctionalAlias: id(), Emergency: flag(), Alert: flag(), NotifyRemoteUser: flag(),
			ReleaseReason: text(), Urgency: text(),
		}
		if got, err := ParseInfo(info.Marshal()); got != info {
			t.Fatalf("%+v reads back as %+v, %v", info, got, err)
		}
		ids := []mcptt.ID{id(), id()}
		got, _ := ParseList(MarshalList(ids))
		wantEqual(t, got, ids)
	}
}

func TestAnyPlaceSurvivesWithinOneStep(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(5, 6))
	for range 500 {
		place := mcptt.Location{Latitude: random.Float64()*180 - 90, Longitude: random.Float64()*360 - 180}
		report, err := ParseReport(Report{Location: &place}.Marshal())
		if err != nil || report.Emergency || !isNear(*report.Location, place) {
			t.Fatalf("%v reads back as %+v, %v", place, report, err)
		}
	}
}

// fuzzRoundTrip shows that whatever is read can be passed on unchanged.
func fuzzRoundTrip[T any](f *testing.F, seed string, parse func([]byte) (T, error), write func(T) []byte) {
	f.Helper()
	f.Add([]byte(seed))
	f.Fuzz(func(t *testing.T, document []byte) {
		first, err := parse(document)
		if err != nil {
			return
		}
		second, err := parse(write(first))
		if err != nil {
			t.Fatalf("we cannot read our own %s: %v", write(first), err)
		}
		wantEqual(t, second, first)
	})
}

func FuzzParseInfo(f *testing.F) {
	f.Add([]byte(infoOpen + `<anyExt><a xmlns:n="urn:n" n:b="c">d<e/><n:f/></a></anyExt>` + infoClose))
	fuzzRoundTrip(f, cleanInfo, ParseInfo, Info.Marshal)
}

func FuzzParseList(f *testing.F) {
	fuzzRoundTrip(f, listOf(`<entry uri="sip:a@x"/><list><entry uri="tel:1"/></list>`), ParseList, MarshalList)
}

func FuzzParseReport(f *testing.F) {
	fuzzRoundTrip(f, reportOf("8388608", "16777215"), ParseReport, func(report *Report) []byte {
		if report == nil {
			return []byte(locationOf(""))
		}
		return report.Marshal()
	})
}
