package rig

// KeepUp has the peer serve, until the test ends, what a gateway sends a group's home
// of its own accord: it refuses the affiliation, and consents to heartbeats and BYEs.
// The function that it returns takes the place of Expect, and gives the next INVITE.
func (p *Peer) KeepUp() (nextInvite func() *Request) {
	invites, ended := make(chan *Request, peerQueue), p.tb.Context().Done()
	go func() {
		for {
			select {
			case request := <-p.requests:
				if status := map[string]int{"PUBLISH": 403, "OPTIONS": 200, "BYE": 200}[request.Method]; status != 0 {
					_, _ = p.socket.WriteToUDPAddrPort(request.response(status, Content{}), request.source) // the socket may have closed
				} else if request.Method == "INVITE" {
					post(invites, request)
				}
			case <-ended:
				return
			}
		}
	}()
	return func() *Request {
		p.tb.Helper()
		return await(p.tb, invites, "INVITE")
	}
}

// SealedVoiceSoFar is VoiceSoFar for a test that decrypts the packets itself.
func (m *Media) SealedVoiceSoFar() (packets [][]byte) {
	m.tb.Helper()
	for wire := m.read(m.rtp, quiet); wire != nil; wire = m.read(m.rtp, quiet) {
		packets = append(packets, wire)
	}
	return packets
}
