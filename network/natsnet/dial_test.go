package natsnet

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nkeys"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func newKey(t *testing.T, kind nkeys.PrefixByte) (key nkeys.KeyPair, public string) {
	t.Helper()
	key, err := nkeys.CreatePair(kind)
	require.NoError(t, err)
	public, err = key.PublicKey()
	require.NoError(t, err)
	return key, public
}

// listenForAccount starts a server that admits only the users of the account that it returns.
func listenForAccount(t *testing.T) (url string, account nkeys.KeyPair) {
	t.Helper()
	operator, operatorID := newKey(t, nkeys.PrefixByteOperator)
	account, accountID := newKey(t, nkeys.PrefixByteAccount)
	claims, err := jwt.NewAccountClaims(accountID).Encode(operator)
	require.NoError(t, err)
	accounts := &server.MemAccResolver{}
	require.NoError(t, accounts.Store(accountID, claims))
	s := startServer(t, server.Options{TrustedKeys: []string{operatorID}, AccountResolver: accounts})
	return s.ClientURL(), account
}

// writeCredentials saves a new user of an account, and returns the user's secret too.
func writeCredentials(t *testing.T, account nkeys.KeyPair) (path, secret string) {
	t.Helper()
	user, userID := newKey(t, nkeys.PrefixByteUser)
	claims, err := jwt.NewUserClaims(userID).Encode(account)
	require.NoError(t, err)
	seed, err := user.Seed()
	require.NoError(t, err)
	text, err := jwt.FormatUserConfig(claims, seed)
	require.NoError(t, err)
	path = filepath.Join(t.TempDir(), "user.creds")
	require.NoError(t, os.WriteFile(path, text, 0o600))
	return path, string(seed)
}

func TestACredentialsFile(t *testing.T) {
	t.Parallel()
	url, account := listenForAccount(t)
	path, _ := writeCredentials(t, account)
	requireSameBits(t, connectAll(t, Config{Shards: 2, URL: url, Auth: Auth{CredentialsFile: path}}), 1, nil)

	stranger, _ := newKey(t, nkeys.PrefixByteAccount)
	path, secret := writeCredentials(t, stranger)
	_, err := Connect(t.Context(), Config{Shards: 1, URL: url, Auth: Auth{CredentialsFile: path}})
	require.ErrorIs(t, err, ErrRefused)
	assert.NotContains(t, err.Error(), secret)

	_, err = Connect(t.Context(), Config{Shards: 1, URL: url, Auth: Auth{CredentialsFile: path + ".absent"}})
	assert.ErrorContains(t, err, "user.creds.absent")
}
