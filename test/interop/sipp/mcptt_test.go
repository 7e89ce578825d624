package sipp

import "github.com/crosspatch-iwf/crosspatch/test/internal/rig"

const (
	ourPSI            = "sip:iwf@lmr.example.org"
	ourControllingPSI = "sip:controlling@lmr.example.org"
	nobody            = "sip:9999@lmr.example.org"

	icsiTag     = `+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`
	peerContact = "<sip:peer@[local_ip]:[local_port];transport=[transport]>;+g.3gpp.mcptt;" + icsiTag
	keyFailed   = "authentication of the MIKEY-SAKE I_MESSAGE failed"
)

// The traits of TS 24.379.
var (
	service = all(
		header("Accept-Contact", "*;+g.3gpp.mcptt;require;explicit", "*;"+icsiTag+";require;explicit"),
		header("P-Asserted-Service", "urn:urn-7:3gpp-service.ims.icsi.mcptt"),
	)
	contactTags = []string{"\nContact: [^\r]*;\\+g\\.3gpp\\.mcptt[;\r]", "\nContact: [^\r]*;\\" + icsiTag}
	participant = trait{write: header("Contact", peerContact).write, present: contactTags, absent: []string{"isfocus"}}
	focus       = trait{
		write:   header("Contact", peerContact+";isfocus").write,
		present: append([]string{"\nContact: <[^>]*;gr=[^\r]*;isfocus"}, contactTags...),
	}

	private       = element("session-type", "private")
	firstToAnswer = element("session-type", "first-to-answer")
	emergency     = all(element("emergency-ind", "true"), element("alert-ind", "false"))
	withAlert     = all(element("emergency-ind", "true"), element("alert-ind", "true"))
	downgrade     = element("emergency-ind", "false")
	privacy       = header("Privacy", "id")
	notSelected   = element("release-reason", "not selected for call")
	noCalledParty = warning("145 unable to determine called party")
	declined      = warning("110 user declined the call invitation")
	retryAfter    = like("\nRetry-After: [0-9]+")
)

func caller(id string) trait   { return element("mcptt-calling-user-id", id) }
func callee(id string) trait   { return element("mcptt-request-uri", id) }
func asserted(id string) trait { return header("P-Asserted-Identity", "<"+id+">") }

// invite is a controlling function's encrypted call from Alice to user 2001.
func invite(traits ...trait) step {
	return steps(to(ourPSI), send("INVITE", focus, service, asserted(rig.Alice), header("Supported", "timer"),
		private, caller(rig.Alice), callee(rig.Control), media, key(rig.Alice, rig.Control), all(traits...)))
}

// dial is Alice's encrypted call to Bob, from her participating function to our controlling function.
func dial(traits ...trait) step {
	return steps(to(ourControllingPSI), send("INVITE", participant, service, asserted("sip:+15550100@ims.example.org"),
		header("Supported", "timer"), private, caller(rig.Alice), list(rig.Bob), media, key(rig.Alice, rig.Bob), all(traits...)))
}

// reinvite offers our latest description again, as the traits change it.
func reinvite(traits ...trait) step { return send("INVITE", participant, media, all(traits...)) }

// accepted is the 200 to our INVITE, and its ACK.
func accepted(traits ...trait) step { return steps(get(200, media, all(traits...)), ack()) }

// refused is any other final response to our INVITE, and its ACK.
func refused(status int, traits ...trait) step {
	return steps(getFor("INVITE", status, traits...), ack())
}

// accept answers the gateway's INVITE with 200, and awaits the ACK.
func accept(traits ...trait) step {
	return steps(replyTo("INVITE", 200, focus, media, noKey, all(traits...)), expect("ACK"))
}

// refuse is the same with any other final response.
func refuse(status int, traits ...trait) step {
	return steps(replyTo("INVITE", status, traits...), expect("ACK"))
}

// released awaits the gateway's BYE.
func released(traits ...trait) step { return steps(expect("BYE", traits...), reply(200)) }

func bye(traits ...trait) step { return steps(send("BYE", traits...), get(200)) }

var (
	ring      = reply(180, focus)
	ringing   = get(180)
	cancelled = steps(expect("CANCEL"), reply(200), refuse(487))

	autoAnswer = rig.Site{Control: `answer = "auto"`}
)

// may is a site where user 2001 has these permissions.
func may(permissions string) rig.Site { return rig.Site{Control: "may = { " + permissions + " }"} }

// connects awaits a call that the console need not answer.
func (s *stage) connects(incoming fields) uint32 {
	s.Helper()
	call := s.desk.Expect("incoming", incoming).Call()
	s.desk.Expect("connected", fields{"call": call})
	return call
}

// refusedCall is a play in which an INVITE is refused, and the console never rings.
func refusedCall(name string, site rig.Site, request step, status int, traits ...trait) play {
	return play{name, site, func(s *stage) {
		s.sends(request, refused(status, traits...)).wait()
		s.desk.ExpectNothing()
	}}
}
