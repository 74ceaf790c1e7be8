// Package endpoint addresses other HTTP servers, and reports on them without
// giving away the secrets that an address may hold.
package endpoint

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/driftwood-metrics/driftwood/internal/buildinfo"
)

// TenantHeader is the one that Mimir and Cortex use.
const TenantHeader = "X-Scope-OrgID"

var userAgent = "driftwood/" + buildinfo.Version()

// Parse reads an HTTP address. Its error does not quote the address.
func Parse(address string) (*url.URL, error) {
	parsed, err := url.Parse(address)
	if err != nil || parsed.Hostname() == "" || parsed.Scheme != "http" && parsed.Scheme != "https" {
		return nil, errors.New("the address must look like http://host:port/path or https://host/path")
	}
	// An unescaped password that holds one of these is read as a port and a path.
	if parsed.User == nil && parsed.Port() != "" && strings.Contains(parsed.Path+parsed.Fragment, "@") {
		return nil, errors.New("the address seems to hold a password with / or # in it; percent-encode it")
	}
	return parsed, nil
}

// Redact returns an address without its user, password and query.
func Redact(address *url.URL) string {
	return (&url.URL{Scheme: address.Scheme, Host: address.Host, Path: address.Path}).String()
}

// Cause strips the address that net/http puts in its errors.
func Cause(err error) error {
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		return wrapped.Err
	}
	return err
}

// Describe puts a failed reply in one short line.
func Describe(status int, body string) string {
	line := fmt.Sprintf("%d %s", status, http.StatusText(status))
	// A server that refuses credentials may quote them.
	if status == http.StatusUnauthorized || status == http.StatusForbidden {
		return line
	}
	return strings.TrimSuffix(fmt.Sprintf("%s: %.300s", line, strings.Join(strings.Fields(fmt.Sprintf("%.1000s", body)), " ")), ": ")
}

// Identify says in a request who makes it, and for which tenant if any.
func Identify(request *http.Request, tenantHeader, tenant string) {
	request.Header.Set("User-Agent", userAgent)
	if tenant != "" && tenantHeader != "" {
		request.Header.Set(tenantHeader, tenant)
	}
}
