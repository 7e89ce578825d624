package body

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/crosspatch-iwf/crosspatch/mcptt"
)

// InfoType is the media type of an mcptt-info document.
const InfoType = "application/vnd.3gpp.mcptt-info+xml"

const infoNamespace = "urn:3gpp:ns:mcpttInfo:1.0"

// Values of Info.SessionType.
const (
	SessionPrivate       = "private"
	SessionFirstToAnswer = "first-to-answer"
)

// Values of Info.ReleaseReason. The specification spells SAKKE with one K here.
const (
	ReleaseExpiry      = "private-call-expiry"
	ReleaseNotSelected = "not selected for call"
	ReleaseKeyFailed   = "authentication of the MIKEY-SAKE I_MESSAGE failed"
)

// Flag is an indicator, for which absent and false mean different things.
type Flag uint8

// The values of a Flag.
const (
	Absent Flag = iota
	False
	True
)

// FlagOf returns a flag that is present.
func FlagOf(truth bool) Flag {
	if truth {
		return True
	}
	return False
}

// Info is an mcptt-info document (TS 24.379 annex F.1). A zero field is absent.
type Info struct {
	SessionType   string
	RequestURI    mcptt.ID
	CallingUser   mcptt.ID
	CalledParty   mcptt.ID
	Emergency     Flag
	Alert         Flag
	ImminentPeril Flag
	OriginatedBy  mcptt.ID

	FunctionalAlias mcptt.ID
	ReleaseReason   string
}

const (
	plain          = ""
	uriWrapper     = "mcpttURI"
	stringWrapper  = "mcpttString"
	booleanWrapper = "mcpttBoolean"
)

// field ties an element to its place in an Info: a *string, *mcptt.ID or *Flag.
type field struct {
	name, wrapper string
	place         any
}

// params lists the children of mcptt-Params in the order of the schema.
func (i *Info) params() []field {
	return []field{
		{"session-type", plain, &i.SessionType},
		{"mcptt-request-uri", uriWrapper, &i.RequestURI},
		{"mcptt-calling-user-id", uriWrapper, &i.CallingUser},
		{"mcptt-called-party-id", uriWrapper, &i.CalledParty},
		{"emergency-ind", booleanWrapper, &i.Emergency},
		{"alert-ind", booleanWrapper, &i.Alert},
		{"imminentperil-ind", booleanWrapper, &i.ImminentPeril},
		{"originated-by", uriWrapper, &i.OriginatedBy},
	}
}

// extensions lists the children of anyExt.
func (i *Info) extensions() []field {
	return []field{
		{"functional-alias-URI", uriWrapper, &i.FunctionalAlias},
		{"release-reason", plain, &i.ReleaseReason},
	}
}

// ParseInfo reads an mcptt-info document. It finds an element in mcptt-Params or
// in either anyExt, and skips those that it does not know.
func ParseInfo(document []byte) (Info, error) {
	root, err := parseXML(document, "mcpttinfo")
	if err != nil {
		return Info{}, fmt.Errorf("mcptt-info: %w", err)
	}
	params := root.child("mcptt-Params")
	places := append(append([]*element{params}, params.all("anyExt")...), root.all("anyExt")...)
	var info Info
	for _, f := range append(info.params(), info.extensions()...) {
		var found *element
		for _, place := range places {
			found = cmp.Or(found, place.child(f.name))
		}
		if err := f.set(found.value()); err != nil {
			return Info{}, fmt.Errorf("mcptt-info: %s: %w", f.name, err)
		}
	}
	info.SessionType = strings.ToLower(info.SessionType)
	return info, nil
}

// Marshal writes the document.
func (i Info) Marshal() []byte {
	params := newElement("mcptt-Params", elements(i.params())...)
	if extensions := elements(i.extensions()); len(extensions) > 0 {
		params.add(newElement("anyExt", extensions...))
	}
	return newElement("mcpttinfo", params).document(infoNamespace)
}

func elements(fields []field) []*element {
	var present []*element
	for _, f := range fields {
		switch text := f.text(); {
		case text == "":
		case f.wrapper == plain:
			present = append(present, textElement(f.name, text))
		default:
			present = append(present, newElement(f.name, textElement(f.wrapper, text)).with("type", "Normal"))
		}
	}
	return present
}

func (f field) set(text string) (err error) {
	if text == "" {
		return nil
	}
	switch place := f.place.(type) {
	case *string:
		*place = text
	case *mcptt.ID:
		*place, err = mcptt.ParseID(text)
	case *Flag:
		switch strings.ToLower(text) {
		case "true", "1":
			*place = True
		case "false", "0":
			*place = False
		default:
			err = fmt.Errorf("%.40q is neither true nor false", text)
		}
	}
	return err
}

func (f field) text() string {
	switch place := f.place.(type) {
	case *string:
		return *place
	case *mcptt.ID:
		return string(*place)
	case *Flag:
		return [...]string{Absent: "", False: "false", True: "true"}[*place]
	}
	return ""
}
