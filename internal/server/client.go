package server

import (
	"fmt"
	"net/http"
	"os"
	"strings"
	"time"

	promconfig "github.com/prometheus/common/config"
	"golang.org/x/net/http/httpguts"

	"github.com/driftwood-metrics/driftwood/internal/config"
	"github.com/driftwood-metrics/driftwood/internal/promapi"
	"github.com/driftwood-metrics/driftwood/internal/textfile"
)

const maxSecretBytes = 1 << 20

// newClient returns the client of an endpoint, or nil if it has no address.
func (s *Server) newClient(e config.Endpoint) (*http.Client, error) {
	if e.URL == "" {
		return nil, nil
	}
	transport, err := promconfig.NewRoundTripperFromConfig(promconfig.HTTPClientConfig{
		EnableHTTP2: true,
		ProxyConfig: promconfig.ProxyConfig{ProxyFromEnvironment: true},
		TLSConfig: promconfig.TLSConfig{
			CAFile: e.CAFile, CertFile: e.CertFile, KeyFile: e.KeyFile,
			ServerName: e.ServerName, InsecureSkipVerify: e.InsecureSkipVerify,
		},
	}, "driftwood")
	if err != nil {
		return nil, err
	}
	signer := signer{e, transport}
	// A missing secret is better found now than at the first request.
	if err := signer.sign(&http.Request{Header: http.Header{}}); err != nil {
		return nil, err
	}
	s.closeIdle = append(s.closeIdle, (&http.Client{Transport: transport}).CloseIdleConnections)
	return &http.Client{
		Transport: signer,
		Timeout:   time.Duration(e.Timeout),
		// A redirect could take the credentials elsewhere, or turn a write into a GET that succeeds.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}, nil
}

// newHistoryClient returns the client of the TSDB, or nil if there is none.
func (s *Server) newHistoryClient() (*promapi.Client, error) {
	client, err := s.newClient(s.config.History.Endpoint)
	if client == nil {
		return nil, err
	}
	history, err := promapi.New(s.config.History.URL, client)
	if err != nil {
		return nil, err
	}
	history.TenantHeader, history.MaxReplyBytes = s.config.TenantHeader, bufferBytes(s.memoryLimit)
	return history, nil
}

// signer adds an endpoint's headers and credentials to each request. It reads
// their files every time, so a secret can be replaced without a restart.
type signer struct {
	config.Endpoint
	next http.RoundTripper
}

func (s signer) RoundTrip(request *http.Request) (*http.Response, error) {
	request = request.Clone(request.Context())
	if err := s.sign(request); err != nil {
		if request.Body != nil {
			_ = request.Body.Close()
		}
		return nil, err
	}
	return s.next.RoundTrip(request)
}

func (s signer) sign(request *http.Request) error {
	var failure error
	secret := func(file, variable string) string {
		value, err := readSecret(file, variable)
		if failure == nil {
			failure = err
		}
		return value
	}
	// A series' own tenant goes before a configured one.
	setDefault := func(name, value string) {
		if request.Header.Get(name) == "" || strings.EqualFold(name, "User-Agent") {
			request.Header.Set(name, value)
		}
	}
	for name, value := range s.Headers {
		setDefault(name, value)
	}
	for name, file := range s.HeaderFiles {
		setDefault(name, secret(file, ""))
	}
	for name, variable := range s.HeaderEnvs {
		setDefault(name, secret("", variable))
	}
	if token := secret(s.BearerTokenFile, s.BearerTokenEnv); token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	if s.Username != "" {
		request.SetBasicAuth(s.Username, secret(s.PasswordFile, s.PasswordEnv))
	}
	return failure
}

// readSecret reads whichever of a file and a variable is named, if either is.
func readSecret(file, variable string) (string, error) {
	var value, source string
	switch {
	case file != "":
		content, err := textfile.Read(file, maxSecretBytes)
		if err != nil {
			return "", err
		}
		value, source = string(content), "the file "+file
	case variable != "":
		value, source = os.Getenv(variable), "the environment variable "+variable
	default:
		return "", nil
	}
	if value = strings.TrimSpace(value); value == "" || !httpguts.ValidHeaderFieldValue(value) {
		return "", fmt.Errorf("%s must hold a secret, on one line", source)
	}
	return value, nil
}
