package config

import (
	"slices"
	"strings"
)

const idPlaceholder = "{id}"

// address is an MCPTT ID in the form in which two of them compare equal.
type address struct{ user, domain string }

func addressOf(uri string) address {
	user, domain := splitURI(uri)
	return address{user, domain}
}

// index finds rows of Site.Users. Ranges have no row per user.
type index struct {
	byNumber  map[string]int
	byAddress map[address]int
	groups    map[string]int // rows of Site.Groups
}

// User returns the user with the given radio number.
func (s *Site) User(id string) (User, bool) {
	if row, ok := s.index.byNumber[id]; ok {
		return s.Users[row], true
	}
	for _, block := range s.Ranges {
		if block.IDs.Contains(id) {
			return block.user(id), true
		}
	}
	return User{}, false
}

// UserByMCPTTID returns the user with the given MCPTT ID, whose domain may be in any letter case.
func (s *Site) UserByMCPTTID(uri string) (User, bool) {
	if !strings.EqualFold(uri[:min(len("sip:"), len(uri))], "sip:") {
		return User{}, false
	}
	wanted := addressOf(uri)
	if row, ok := s.index.byAddress[wanted]; ok {
		return s.Users[row], true
	}
	return s.rangeUserAt(wanted)
}

// rangeUserAt passes over a number that has a row of its own: that user has moved.
func (s *Site) rangeUserAt(wanted address) (User, bool) {
	for _, block := range s.Ranges {
		id, ok := block.numberOf(wanted)
		if _, moved := s.index.byNumber[id]; ok && !moved {
			return block.user(id), true
		}
	}
	return User{}, false
}

// Group returns the talkgroup with the given number.
func (s *Site) Group(id string) (Group, bool) {
	if row, known := s.index.groups[id]; known {
		return s.Groups[row], true
	}
	return Group{}, false
}

// Lists reports whether a radio number is among the group's members.
func (g Group) Lists(id string) bool {
	return slices.ContainsFunc(g.Members, func(numbers Numbers) bool { return numbers.Contains(id) })
}

// HomedHere reports whether an MCPTT ID is in the gateway's own domain.
func (s *Site) HomedHere(uri string) bool { return addressOf(uri).domain == s.Gateway.Domain }

// KMSFor returns the KMS that the site names for a domain in lower case, or "".
func (s *Site) KMSFor(domain string) string {
	if domain == s.Gateway.Domain {
		return s.Gateway.KMS
	}
	peer, _ := s.peerOf("sip:@" + domain)
	return peer.KMS
}

// peerOf returns the peer at which an MCPTT ID is homed.
func (s *Site) peerOf(uri string) (Peer, bool) {
	domain := addressOf(uri).domain
	for _, peer := range s.Peers {
		if slices.Contains(peer.Domains, domain) {
			return peer, true
		}
	}
	return Peer{}, false
}

func (r Range) user(id string) User {
	user := User{ID: id, Settings: r.Settings}
	user.Name = strings.ReplaceAll(r.Name, idPlaceholder, id)
	user.MCPTTID = strings.Replace(r.MCPTTID, idPlaceholder, id, 1)
	return user
}

// numberOf runs the range's template backwards.
func (r Range) numberOf(wanted address) (string, bool) {
	template := addressOf(r.MCPTTID)
	before, after, _ := strings.Cut(template.user, idPlaceholder)
	id, hasPrefix := strings.CutPrefix(wanted.user, before)
	id, hasSuffix := strings.CutSuffix(id, after)
	return id, template.domain == wanted.domain && hasPrefix && hasSuffix && r.IDs.Contains(id)
}
