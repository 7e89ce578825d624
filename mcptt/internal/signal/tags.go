// Package signal is the MCPTT view of SIP messages: feature tags, warnings, and
// the headers and bodies of a call. It holds no state.
package signal

import (
	"crypto/sha256"
	"fmt"
	"net/url"
	"strings"

	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/mcptt"
)

const (
	icsi     = "urn:urn-7:3gpp-service.ims.icsi.mcptt"
	mcpttTag = "+g.3gpp.mcptt"
	icsiTag  = "+g.3gpp.icsi-ref"
	icsiRef  = icsiTag + `="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`

	contactTags = ";" + mcpttTag + ";" + icsiRef
)

// Contact is the Contact of a participating function, which is never the focus.
func Contact(psi string) sipua.Contact {
	return sipua.Contact{User: UserPart(psi), Params: contactTags}
}

// FocusContact is the Contact of a controlling function: the session identity
// (TS 24.379 4.5).
func FocusContact(psi, session string) sipua.Contact {
	return sipua.Contact{User: UserPart(psi), URIParams: ";gr=" + session, Params: contactTags + ";isfocus"}
}

// UserPart returns what stands between a URI's scheme and its "@".
func UserPart(uri string) string {
	_, rest, _ := strings.Cut(uri, ":")
	if user, _, found := strings.Cut(rest, "@"); found {
		return user
	}
	return ""
}

// AssertedIdentity returns a header that asserts who sends a request or a response.
func AssertedIdentity(uri string) sipua.Header {
	return sipua.Header{{Name: "P-Asserted-Identity", Value: "<" + uri + ">"}}
}

// ServiceHeader returns the fields that mark a request between servers as MCPTT
// (TS 24.379 6.3.2.1.3, 6.3.3.1.2).
func ServiceHeader(assertedURI string) sipua.Header {
	return append(sipua.Header{
		{Name: "Accept-Contact", Value: "*;" + mcpttTag + ";require;explicit"},
		{Name: "Accept-Contact", Value: "*;" + icsiRef + ";require;explicit"},
		{Name: "P-Asserted-Service", Value: icsi},
	}, AssertedIdentity(assertedURI)...)
}

// InviteHeader is ServiceHeader for a participating function's INVITE, which also
// says that it takes the INFO that follows warning 149.
func InviteHeader(psi string) sipua.Header {
	return append(ServiceHeader(psi), sipua.Field{Name: "Recv-Info", Value: InfoPackage})
}

// FromFocus reports whether a request's Contact has the isfocus tag.
func FromFocus(header sipua.Header) bool {
	_, found := sipua.ParseValue(header.Get("Contact")).Params["isfocus"]
	return found
}

// AsksForMCPTT reports whether Accept-Contact names the MCPTT service.
func AsksForMCPTT(header sipua.Header) bool {
	for _, value := range header.List("Accept-Contact") {
		services := sipua.ParseValue(value).Params[icsiTag]
		if decoded, err := url.PathUnescape(services); err == nil {
			services = decoded
		}
		for service := range strings.SplitSeq(services, ",") {
			if strings.EqualFold(strings.TrimSpace(service), icsi) {
				return true
			}
		}
	}
	return false
}

// ClientID returns the MCPTT client ID under which we act for a user. It is made
// from the user's ID (RFC 9562 5.8), so that it is the same after a restart.
func ClientID(user mcptt.ID) string {
	id := sha256.Sum256([]byte(user.Canonical()))
	id[6], id[8] = id[6]&0x0f|0x80, id[8]&0x3f|0x80
	return fmt.Sprintf("urn:uuid:%x-%x-%x-%x-%x", id[:4], id[4:6], id[6:8], id[8:10], id[10:16])
}
