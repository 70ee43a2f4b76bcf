package natsnet

import (
	"errors"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// errURL does not quote the URL, which may hold credentials.
var errURL = errors.New("natsnet: a server's URL is not of the form nats://host:port; percent-encode any credentials in it")

// A serverList is the URLs of the servers that a process may connect to.
type serverList []*url.URL

// parseServers reads one URL, or a list of them. A URL with no scheme takes that
// of the one before it.
func parseServers(text string) (serverList, error) {
	var servers serverList
	scheme := "nats"
	for _, address := range splitURLs(text) {
		if !strings.Contains(address, "://") {
			address = scheme + "://" + address
		}
		u, err := url.Parse(address)
		// An @ after the host shows that the credentials hold a slash, or the like.
		if err != nil || u.Hostname() == "" || strings.Contains(u.Path+u.RawQuery+u.Fragment, "@") {
			return nil, errURL
		}
		scheme = u.Scheme
		servers = append(servers, &url.URL{Scheme: u.Scheme, User: u.User, Host: u.Host, Path: u.Path})
	}
	if len(servers) == 0 {
		return nil, errURL
	}
	return servers, nil
}

var (
	spaceBeforeScheme = regexp.MustCompile(`\s+(\w+://)`)
	// startsInCredentials matches text in which an @ comes before any space or new URL.
	startsInCredentials = regexp.MustCompile(`^[^\s/]*@`)
	endsInPort          = regexp.MustCompile(`@[^@]*:\d+$`)
)

// splitURLs splits a list at commas, and at spaces before a scheme. A comma in
// the credentials of a URL does not split it.
func splitURLs(text string) []string {
	text = spaceBeforeScheme.ReplaceAllString(text, ",$1")
	var urls []string
	start := 0
	for i, c := range text + "," {
		if c != ',' {
			continue
		}
		inCredentials := i < len(text) && startsInCredentials.MatchString(text[i+1:]) && !endsInPort.MatchString(text[start:i])
		if !inCredentials {
			urls = append(urls, strings.TrimSpace(text[start:i]))
			start = i + 1
		}
	}
	return slices.DeleteFunc(urls, func(u string) bool { return u == "" })
}

// String returns the list without its credentials, for messages.
func (l serverList) String() string {
	var addresses []string
	for _, u := range l {
		public := *u
		public.User = nil
		addresses = append(addresses, public.String())
	}
	return strings.Join(addresses, ", ")
}

// withCredentials returns the URLs for the client, which prefers the credentials
// in a URL to any others.
func (l serverList) withCredentials() []string {
	var addresses []string
	for _, u := range l {
		addresses = append(addresses, u.String())
	}
	return addresses
}

// defaultAuth returns what to show a server whose URL has no credentials. That is
// auth, or, if it has no user or token, the first credentials in the list.
func (l serverList) defaultAuth(auth Auth) Auth {
	i := slices.IndexFunc(l, func(u *url.URL) bool { return u.User != nil })
	if i < 0 || auth.User != "" || auth.Token != "" {
		return auth
	}
	if password, ok := l[i].User.Password(); ok {
		auth.User, auth.Password = l[i].User.Username(), password
	} else {
		auth.Token = l[i].User.Username()
	}
	return auth
}
