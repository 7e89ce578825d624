package config

import (
	"encoding/hex"
	"fmt"
	"log/slog"
	"strings"
	"testing"
)

func wantNoSecret(t *testing.T, text string) {
	t.Helper()
	key, _ := hex.DecodeString(keyDigits)
	for _, secret := range []string{"admin-Zq", "Zq7xW2", "Hv4nB8", keyDigits[:8], string(key), hex.EncodeToString([]byte(deskToken))} {
		if strings.Contains(strings.ToLower(text), strings.ToLower(secret)) {
			t.Errorf("%q shows in %s", secret, text)
		}
	}
}

func TestSecretsAreReadInPlaceFromFilesAndFromTheEnvironment(t *testing.T) {
	t.Setenv("CROSSPATCH_MONITOR", " monitor-token-0123\n")
	site := mustLoad(t, strings.Replace(completeSite, "[http]", "[http]\nmonitor_token = 'env:CROSSPATCH_MONITOR'", 1))
	key, _ := hex.DecodeString(keyDigits)
	for want, secret := range map[string]Secret{
		adminToken: site.HTTP.AdminToken, deskToken: site.Consoles[0].Token,
		"monitor-token-0123": site.HTTP.MonitorToken, string(key): site.Peers[0].SPK.Key,
	} {
		if secret.Reveal() != want || !secret.Matches(want) || secret.Matches(want[1:]) || secret.Matches("") {
			t.Errorf("the secret %q does not match itself alone", want)
		}
	}
}

func TestSecretThatIsNotSetMatchesNothing(t *testing.T) {
	t.Parallel()
	if token := mustLoad(t, smallSite).HTTP.AdminToken; token.IsSet() || token.Matches("") {
		t.Error("an empty token is taken")
	}
}

func TestNoSecretShowsInJSONALogOrUnderAnyVerb(t *testing.T) {
	t.Parallel()
	site := mustLoad(t, completeSite)
	token := site.Consoles[0].Token
	for _, value := range []any{site, *site, token, &token, site.Peers[0].SPK, struct{ hidden Secret }{token}} {
		var out strings.Builder
		for _, verb := range "vsqxXdpbcUeto" {
			for _, flag := range []string{"", "+", "#"} {
				fmt.Fprintf(&out, "%"+flag+string(verb), value)
			}
		}
		slog.New(slog.NewTextHandler(&out, nil)).Info("", "value", value)
		slog.New(slog.NewJSONHandler(&out, nil)).Info("", "value", value)
		wantNoSecret(t, out.String()+asJSON(t, value))
	}
}

func TestNoSecretShowsInAFault(t *testing.T) {
	t.Parallel()
	const bare = "Zq7xW2mK9pLrZq7xW2"
	for _, lines := range []string{
		"[http]\nadmin_token = " + bare,
		"[http]\nADMIN_TOKEN = Zq7xW2",
		"[http]\nadmin_tokn = " + bare,
		"[http]\nadmin_tokn = '" + bare + "'",
		"[http]\nadmin_token = ['" + bare + "']",
		"[http]\nadmin_token = 'Zq7xW2'",
		"[http]\nadmin_token = '" + bare,
		"[http]\n" + bare,
		"[http]\nlisten = '" + bare + "'",
		"[http]\nadmin_token = '" + bare + "'\nmonitor_token = '" + bare + "'",
		cityPeer + "spk = '" + keyDigits + "'",
		cityPeer + "spk = { key = " + keyDigits + " }",
		cityPeer + "spk.key\t= " + keyDigits,
		cityPeer + "spk = { key = '" + keyDigits + "zz' }",
		cityPeer + "spk = { id = '" + keyDigits + "', key = '30000001' }",
	} {
		if _, err := load(t, smallSite+lines+"\n"); err == nil {
			t.Errorf("no fault in %s", lines)
		} else {
			wantNoSecret(t, err.Error())
		}
	}
}
