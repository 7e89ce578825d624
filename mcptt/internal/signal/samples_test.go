package signal

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/internal/testenv"
	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/body"
)

var (
	sampleField = regexp.MustCompile(`(?m)^ *([\w-]+): (.*?)\r?$`)
	samplePart  = regexp.MustCompile(`(?s)Content-Type: (application/\S+)\s+(.*?)\n *--`)
)

// sample cuts a message of another implementation into header and parts, after
// replacing pairs of texts in it.
func sample(t *testing.T, name string, pairs ...string) (content sipua.Content) {
	t.Helper()
	data, err := os.ReadFile(testenv.Data(t, "signalling/"+name))
	if err != nil {
		t.Fatal(err)
	}
	text := strings.NewReplacer(pairs...).Replace(string(data))
	for _, field := range sampleField.FindAllStringSubmatch(text, -1) {
		content.Header.Add(field[1], field[2])
	}
	for _, found := range samplePart.FindAllStringSubmatch(text, -1) {
		content.Parts = append(content.Parts, part(found[1], found[2]))
	}
	return content
}

func TestOtherImplementationsInvitesAreRead(t *testing.T) {
	t.Parallel()
	private := body.Info{SessionType: "private"}
	for name, row := range map[string]struct {
		want     Call
		priority uint8
		tagged   bool
	}{
		"01_private_invite.txt": {Call{Info: private, Targets: []mcptt.ID{"tel:+82510002002"}, Answer: mcptt.AnswerManual}, 5, true},
		"12_rejoin_invite.txt":  {Call{Info: body.Info{SessionType: "prearranged", RequestURI: "tel:g101", ClientID: "urn:uuid:2f6b8c4e-1a2b-4c3d-9e8f-0a1b2c3d4e5f"}}, 5, true},
		"sloppy-caller.xml":     {Call{Info: private, Targets: []mcptt.ID{"sip:mcptt-group-A@mcptt-server.sina.ir"}}, 7, false},
	} {
		content := sample(t, name, "[media_ip]", "127.0.0.1", "[media_port]", "4000", "PCMU/8000", "AMR-WB/16000")
		call, _ := ReadCall(content)
		wantEqual(t, call, row.want)
		wantEqual(t, AsksForMCPTT(content.Header), row.tagged)
		session, err := ReadMedia(content)
		if err != nil || session.Floor == nil || !session.Floor.Queueing || session.Floor.Priority != row.priority {
			t.Errorf("%s: got %+v, %v", name, session, err)
		}
	}
}

func TestAnotherImplementationsRefusalIsRead(t *testing.T) {
	t.Parallel()
	got := Outcome(&sipua.Message{Status: 403, Content: sample(t, "03_private_reject_403_145.txt")})
	wantEqual(t, got, NoCalledParty.Ending())
}
