package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/crosspatch-iwf/crosspatch/mcptt/kms"
	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey"
)

// atMessage is the value of --at that sets the clock by the message itself.
const atMessage = "message"

// An inspection is one run of 'keys inspect'.
type inspection struct {
	folder       keyFolder
	from, to, at string
}

func newKeysInspectCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "inspect [FILE | MESSAGE]",
		Short: "Explain a MIKEY-SAKKE I_MESSAGE, and why it does not open",
		Long: `Show the payloads of an I_MESSAGE, then open it step by step as the gateway would.
The exit status is 1 if a step fails. No key is ever printed.

The message comes from a file, the argument or standard input. It may be base64,
hex or binary, or lie inside SDP or a whole SIP message. One from SDP must carry a
private call key. Without keys, only the payloads can be shown.`,
		Example: "  crosspatch keys inspect --at message invite.txt\n" +
			"  crosspatch keys inspect --dir keys --from sip:alice@example.org < offer.sdp",
		Args: cobra.MaximumNArgs(1),
	}
	in := &inspection{folder: keyFolderFlags(command)}
	command.Flags().StringVar(&in.from, "from", "", "the caller's MCPTT `ID` (default: whom the message names)")
	command.Flags().StringVar(&in.to, "to", "", "the callee's MCPTT `ID` (default: whom the message names)")
	command.Flags().StringVar(&in.at, "at", "", "the `time` on the clock: as 2027-01-31T12:00:00Z, or \"message\" for its own (default: now)")
	command.RunE = in.run
	return command
}

func (in *inspection) run(command *cobra.Command, args []string) error {
	now, out := time.Now(), command.OutOrStdout()
	if in.at != "" && in.at != atMessage {
		var err error
		if now, err = time.Parse(time.RFC3339, in.at); err != nil {
			return wrongCall("--at is %q, not a time such as 2027-01-31T12:00:00Z, or %q", in.at, atMessage)
		}
	}
	raw, inSDP, err := readIMessage(args, command.InOrStdin())
	if err != nil {
		return err
	}
	// A fault in the form comes up again below, as the first step.
	message, _ := mikey.Parse(raw)
	if message == nil {
		message = new(mikey.Message)
	} else {
		printPayloads(out, message, now)
	}
	if in.at == atMessage {
		now = message.Timestamp.Time(now)
	}
	ring, err := in.ring(now)
	if err != nil {
		return err
	}
	options := kms.OpenOptions{
		From:    cmp.Or(in.from, claimedUser(message.Initiator(), ring)),
		To:      cmp.Or(in.to, claimedUser(message.Responder(), ring)),
		Purpose: mikey.PurposeOf(message.CSBID),
		Passed:  func(step kms.Step, finding string) { printStep(out, step, "ok", finding) },
	}
	if inSDP {
		options.Purpose = mikey.PCK
	}
	_, err = ring.Open(raw, options)
	if refusal, ok := errors.AsType[*kms.OpenError](err); ok {
		printStep(out, refusal.Step, "FAILED", refusal.Err.Error())
		return fmt.Errorf("the message fails at the %s step%s", refusal.Step, in.advice(refusal.Step, options))
	}
	return err
}

// ring returns the keys, with their clock stopped at now. There may be none.
func (in *inspection) ring(now time.Time) (*kms.Ring, error) {
	clock := func() time.Time { return now }
	if in.folder.absent() {
		return kms.Load(kms.Options{Now: clock})
	}
	options, _, err := in.folder.resolve()
	if err != nil {
		return nil, err
	}
	options.Now = clock
	return loadRing(options)
}

// advice names the flag that could get the message past a step.
func (in *inspection) advice(step kms.Step, options kms.OpenOptions) string {
	switch {
	case step == kms.StepInitiator && in.folder.absent():
		return ": to go further, name the keys with --dir or -c"
	case step == kms.StepInitiator && options.From == "":
		return ": name the caller with --from"
	case step == kms.StepResponder && options.To == "":
		return ": name the callee with --to"
	case step == kms.StepTime && in.at == "":
		return ": for a message captured earlier, add --at " + atMessage
	}
	return ""
}

// claimedUser returns whom a message names. A hashed identity can be told only if
// we hold that user's keys, and a URI that is not text must not reach the terminal.
func claimedUser(party mikey.Party, ring *kms.Ring) string {
	for _, set := range ring.KeySets() {
		if party.UID != nil && *party.UID == set.UID {
			return set.User
		}
	}
	if !(mikey.Identity{Data: []byte(party.URI)}).IsText() {
		return ""
	}
	return party.URI
}

func printStep(out io.Writer, step kms.Step, result, detail string) {
	fmt.Fprintf(out, "%-15s %-7s %s\n", step, result, detail)
}
