package body

import (
	"math"
	"strings"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/mcptt"
)

func locationOf(content string) string {
	return `<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0">` + content + `</location-info>`
}

func reportOf(longitude, latitude string) string {
	return locationOf(`<Report ReportType="Emergency"><CurrentLocation><CurrentCoordinate>` +
		`<longitude type="Normal"><threebytes>` + longitude + `</threebytes></longitude>` +
		`<latitude type="Normal"><threebytes>` + latitude + `</threebytes></latitude>` +
		`</CurrentCoordinate></CurrentLocation></Report>`)
}

// isNear allows one step of the coding, and takes 180 east for 180 west.
func isNear(a, b mcptt.Location) bool {
	const step = 1.0001 / (1 << 23)
	return math.Abs(a.Latitude-b.Latitude) <= 90*step && math.Abs(math.Remainder(a.Longitude-b.Longitude, 360)) <= 180*step
}

func TestCoordinatesAtThePolesTheDateLineAndInTheSouth(t *testing.T) {
	t.Parallel()
	for _, row := range []struct {
		name                string
		north, east         float64
		latitude, longitude string
	}{
		{"origin", 0, 0, "0", "0"},
		{"north-east", 45, 90, "4194304", "4194304"},
		{"south-west", -45, -90, "12582912", "12582912"},
		{"Sydney", -33.8568, 151.2153, "11544290", "7047143"},
		{"north pole", 90, 0, "8388607", "0"},
		{"south pole", -90, 0, "16777215", "0"},
		{"date line from the east", 0, 180, "0", "8388608"},
		{"date line from the west", 0, -180, "0", "8388608"},
		{"just short of the date line", 0, 179.99999, "0", "8388607"},
		{"just south-west of the origin", -0.000001, -0.000001, "8388608", "16777215"},
	} {
		t.Run(row.name, func(t *testing.T) {
			t.Parallel()
			place, document := mcptt.Location{Latitude: row.north, Longitude: row.east}, reportOf(row.longitude, row.latitude)
			_, written, _ := strings.Cut(string(Report{Emergency: true, Location: &place}.Marshal()), "\r\n")
			wantEqual(t, written, document+"\r\n")
			if report, err := ParseReport([]byte(document)); err != nil || !isNear(*report.Location, place) {
				t.Errorf("it reads as %+v, %v", report, err)
			}
		})
	}
}

func TestSloppyReportReadsAsCleanReport(t *testing.T) {
	t.Parallel()
	clean := reportOf("4194304", "12582912")
	forms := sloppyForms(t, clean)
	forms["trigger"] = strings.Replace(clean, "<CurrentLocation>", "<TriggerId>1</TriggerId><CurrentLocation>", 1)
	forms["lower-case type"] = strings.Replace(clean, "Emergency", "emergency", 1)
	for name, document := range forms {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			got, err := ParseReport([]byte(document))
			wantEqual(t, err, nil)
			wantEqual(t, got, &Report{Emergency: true, Location: &mcptt.Location{Latitude: -45, Longitude: 90}})
		})
	}
}

func TestLocationDocumentsWithoutAPlace(t *testing.T) {
	t.Parallel()
	for content, want := range map[string]*Report{
		`<Request RequestId="1"/>`: nil,
		`<Configuration/>`:         nil,
		`<Report ReportType="NonEmergency"><CurrentLocation/></Report>`: {},
	} {
		got, err := ParseReport([]byte(locationOf(content)))
		wantEqual(t, err, nil)
		wantEqual(t, got, want)
	}
}

func TestCoordinateOutside24BitsIsRefused(t *testing.T) {
	t.Parallel()
	for _, text := range []string{"", "-1", "16777216", "51.5"} {
		_, err := ParseReport([]byte(reportOf(text, "0")))
		wantError(t, err, `longitude "`+text+`"`)
		_, err = ParseReport([]byte(reportOf("0", text)))
		wantError(t, err, `latitude "`+text+`"`)
	}
}
