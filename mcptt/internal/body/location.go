package body

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/crosspatch-iwf/crosspatch/mcptt"
)

// LocationType is the media type of a location document.
const LocationType = "application/vnd.3gpp.mcptt-location-info+xml"

const locationNamespace = "urn:3gpp:ns:mcpttLocationInfo:1.0"

// A coordinate has 24 bits (TS 23.032 6.1). A longitude is in two's complement;
// a latitude has a sign bit.
const (
	fullCircle = 1 << 24
	signBit    = 1 << 23
)

// Report is a location report (TS 24.379 annex F.3).
type Report struct {
	Emergency bool
	Location  *mcptt.Location // nil where the report has no coordinates
}

// ParseReport reads a location document. It returns nil for one that holds a
// Request or a Configuration instead of a Report.
func ParseReport(document []byte) (*Report, error) {
	root, err := parseXML(document, "location-info")
	if err != nil {
		return nil, fmt.Errorf("location-info: %w", err)
	}
	found := root.child("Report")
	if found == nil {
		return nil, nil
	}
	report := &Report{Emergency: strings.EqualFold(found.attribute("ReportType"), "Emergency")}
	point := found.child("CurrentLocation").child("CurrentCoordinate")
	if point == nil {
		return report, nil
	}
	longitude, err := coordinate(point, "longitude")
	if err != nil {
		return nil, err
	}
	latitude, err := coordinate(point, "latitude")
	if err != nil {
		return nil, err
	}
	if longitude >= signBit {
		longitude -= fullCircle
	}
	if latitude >= signBit {
		latitude = signBit - latitude
	}
	report.Location = &mcptt.Location{
		Latitude:  float64(latitude) * 90 / signBit,
		Longitude: float64(longitude) * 360 / fullCircle,
	}
	return report, nil
}

func coordinate(point *element, name string) (int, error) {
	text := point.child(name).value()
	number, err := strconv.Atoi(text)
	if err != nil || number < 0 || number >= fullCircle {
		return 0, fmt.Errorf("location-info: %s %.40q is not a number from 0 to %d", name, text, fullCircle-1)
	}
	return number, nil
}

// Marshal writes the report.
func (r Report) Marshal() []byte {
	current := newElement("CurrentLocation")
	if r.Location != nil {
		longitude := int(math.Floor(r.Location.Longitude*fullCircle/360)) & (fullCircle - 1)
		latitude := min(int(math.Abs(r.Location.Latitude)*signBit/90), signBit-1)
		if r.Location.Latitude < 0 {
			latitude |= signBit
		}
		current.add(newElement("CurrentCoordinate", threeBytes("longitude", longitude), threeBytes("latitude", latitude)))
	}
	kind := "NonEmergency"
	if r.Emergency {
		kind = "Emergency"
	}
	return newElement("location-info", newElement("Report", current).with("ReportType", kind)).document(locationNamespace)
}

func threeBytes(name string, number int) *element {
	return newElement(name, textElement("threebytes", strconv.Itoa(number))).with("type", "Normal")
}
