package natsnet

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgne-go/sgne/internal/testutil"
)

func TestListsOfURLs(t *testing.T) {
	for text, want := range map[string]string{
		"a":                               "nats://a",
		" nats://a:1 \n":                  "nats://a:1",
		"nats://a, nats://b":              "nats://a nats://b",
		"nats://a nats://b":               "nats://a nats://b",
		"a:1,b:2 , [::1]:3,":              "nats://a:1 nats://b:2 nats://[::1]:3",
		"ws://a/path,b":                   "ws://a/path ws://b",
		"nats://u:p@a,tls://token@b":      "nats://u:p@a tls://token@b",
		"nats://a,nats://u:p@b":           "nats://a nats://u:p@b",
		"u:p@a:1,v:q@b:2":                 "nats://u:p@a:1 nats://v:q@b:2",
		"a:1, v:q@b":                      "nats://a:1 nats://v:q@b",
		"nats://u:p,q,r@a,b":              "nats://u:p,q,r@a nats://b",
		"nats://u:1,2@a, nats://u:p@,q@b": "nats://u:1,2@a nats://u:p%40,q@b",
	} {
		servers, err := parseServers(text)
		require.NoError(t, err, text)
		assert.Equal(t, want, strings.Join(servers.withCredentials(), " "))
		assert.NotContains(t, servers.String(), "@")
	}
	for _, text := range []string{"", " , ", "nats://", "nats://a,nats://:1", "nats://u:1/2@a", "nats://u:p q@a", "a b", "u:1,2/3@a"} {
		_, err := parseServers(text)
		assert.ErrorIs(t, err, errURL, text)
	}
}

func TestEachServerOfAListGetsItsCredentials(t *testing.T) {
	t.Parallel()
	up := listen(t, ServerConfig{Auth: Auth{User: "u", Password: "ri,ght"}}).server.Addr().String()
	down := testutil.FreeAddress(t)
	for _, config := range []Config{
		{URL: "nats://u:hunter2@" + down + ", nats://u:ri,ght@" + up},
		{URL: "nats://u:ri,ght@" + down + ",nats://" + up},
		{URL: "nats://hunter2@" + down + ", " + up, Auth: Auth{User: "u", Password: "ri,ght"}},
	} {
		config.Shards = 1
		connectAll(t, config)
	}
	list := "nats://u:hunter2@" + down + ", nats://hunter2@" + down
	_, err := Connect(t.Context(), Config{Shards: 1, URL: list, StartTimeout: 50 * time.Millisecond})
	require.ErrorContains(t, err, "no server answers at nats://"+down+", nats://"+down)
	assert.NotContains(t, err.Error(), "hunter2")
}
