package main

import (
	"fmt"
	"io"
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey"
)

// printPayloads lists a message's payloads in their order on the wire. All of it
// travels in clear.
func printPayloads(out io.Writer, m *mikey.Message, now time.Time) {
	const row = "%5v  %-7v  %s\n"
	fmt.Fprintf(out, row, "OCTET", "PAYLOAD", "CONTENT")
	fmt.Fprintf(out, row, 0, "HDR", fmt.Sprintf("%v, CSB ID %08x, PRF %d, %d crypto sessions, map type %d",
		mikey.PurposeOf(m.CSBID), m.CSBID, m.PRF, m.Sessions, m.MapType))
	seen := make(map[mikey.PayloadType]int)
	for _, span := range m.Layout {
		fmt.Fprintf(out, row, span.Offset, span.Type, describePayload(m, span.Type, seen[span.Type], now))
		seen[span.Type]++
	}
	fmt.Fprintln(out)
}

// describePayload describes the nth payload of a type.
func describePayload(m *mikey.Message, kind mikey.PayloadType, n int, now time.Time) string {
	switch kind {
	case mikey.PayloadTimestamp:
		return fmt.Sprintf("%s (NTP %016x)", m.Timestamp.Time(now).Format(time.RFC3339), uint64(m.Timestamp))
	case mikey.PayloadRand:
		return fmt.Sprintf("%d octets", len(m.Rand))
	case mikey.PayloadIdentity:
		id := m.Identities[n]
		if id.IsText() {
			return fmt.Sprintf("%v: %s", id.Role, id.Data)
		}
		return fmt.Sprintf("%v: %x", id.Role, id.Data)
	case mikey.PayloadPolicy:
		p := m.Policies[n]
		return fmt.Sprintf("policy %d, protocol %d, parameters %x", p.Number, p.Protocol, p.Parameters)
	case mikey.PayloadSAKKE:
		return fmt.Sprintf("parameter set %d, ID scheme %d, %d octets", m.SAKKE.ParameterSet, m.SAKKE.IDScheme, len(m.SAKKE.Data))
	case mikey.PayloadExtension:
		e := m.Extensions[n]
		name := map[uint8]string{mikey.ExtensionSAKKEToSelf: " (SAKKE-to-self)", mikey.ExtensionKeyParameters: " (key parameters)"}[e.Type]
		return fmt.Sprintf("type %d%s, %d octets", e.Type, name, len(e.Data))
	default:
		return fmt.Sprintf("ECCSI, %d octets", len(m.Signature))
	}
}
