package promquery

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"

	"rejuvd/internal/units"
)

// ErrUnavailable marks a failure of the server or the network, where the same query may work later.
var ErrUnavailable = errors.New("no answer from Prometheus")

// errPageTooLarge marks a refusal that a shorter range of time may get round.
var errPageTooLarge = errors.New("the query is too large")

// client asks one server. client_golang's would read an answer of any size into memory.
type client struct {
	// base holds no credentials and no parameters, so it may be printed.
	base          *url.URL
	parameters    url.Values
	authorization string
	tenant        http.Header
	secrets       []string
	limits        limits
}

// pastedPage ends the address of a page or an endpoint, which is often given for the server's.
var pastedPage = regexp.MustCompile(`(/graph|/query|/api/v1(/query(_range)?)?)?/*$`)

func newClient(address, tokenFile string, limits limits) (*client, error) {
	base, err := url.Parse(address)
	// The address is not quoted: an @ beyond the host is the end of a password that was not escaped.
	if err != nil || base.Scheme != "http" && base.Scheme != "https" || base.Host == "" ||
		base.User == nil && strings.Contains(address, "@") || strings.Contains(base.Path+base.Fragment, "@") {
		return nil, errors.New("--prometheus takes a URL like http://localhost:9090 or https://user:password@host/prefix, " +
			"with any / ? # @ or % in the password percent-encoded")
	}
	c := &client{parameters: base.Query(), limits: limits,
		base: &url.URL{Scheme: base.Scheme, Host: base.Host, Path: pastedPage.ReplaceAllString(base.Path, "")}}
	switch {
	case base.User != nil && tokenFile != "":
		return nil, errors.New("give either a user in the URL or --token-file, not both")
	case base.User != nil:
		password, _ := base.User.Password()
		encoded := base64.StdEncoding.EncodeToString([]byte(base.User.Username() + ":" + password))
		c.authorization, c.secrets = "Basic "+encoded, []string{encoded, password}
	case tokenFile != "":
		token, err := readToken(tokenFile)
		if err != nil {
			return nil, fmt.Errorf("--token-file: %w", err)
		}
		c.authorization, c.secrets = "Bearer "+token, []string{token}
	}
	return c, nil
}

var headerName = regexp.MustCompile(`^[A-Za-z][\w-]*$`)

// setTenant names the tenant for a server that holds several, such as Mimir, Cortex or Thanos.
func (c *client) setTenant(header, tenant string) error {
	switch {
	case tenant == "" && header == "":
		return nil
	case strings.TrimSpace(tenant) == "" || strings.ContainsFunc(tenant, unicode.IsControl):
		return errors.New("--tenant takes the tenant's ID on one line, as in --tenant team-a")
	case header != "" && !headerName.MatchString(header):
		return errors.New("--tenant-header takes only the header's name, such as THANOS-TENANT; give its value with --tenant")
	}
	c.tenant = http.Header{}
	c.tenant.Set(cmp.Or(header, "X-Scope-OrgID"), tenant)
	return nil
}

func readToken(path string) (string, error) {
	const longest = 64 << 10
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	content, err := io.ReadAll(io.LimitReader(file, longest+1))
	if err != nil {
		return "", err
	}
	token := strings.TrimSpace(string(content))
	if token == "" || len(content) > longest || strings.ContainsFunc(token, func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) }) {
		return "", fmt.Errorf("%q must hold the bearer token and nothing else", path)
	}
	return token, nil
}

// queryRange evaluates an expression at each step from start to end.
func (c *client) queryRange(ctx context.Context, expression string, start, end time.Time, step time.Duration) (answer, error) {
	c.parameters.Set("query", expression)
	c.parameters.Set("start", strconv.FormatInt(start.Unix(), 10))
	c.parameters.Set("end", strconv.FormatInt(end.Unix(), 10))
	c.parameters.Set("step", strconv.Itoa(int(step/time.Second)))
	address := c.base.JoinPath("api/v1/query_range")
	address.RawQuery = c.parameters.Encode()

	ctx, cancel := context.WithTimeout(ctx, c.limits.wait)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address.String(), nil)
	if err != nil {
		return answer{}, c.unreachable(err)
	}
	maps.Copy(request.Header, c.tenant)
	if c.authorization != "" {
		request.Header.Set("Authorization", c.authorization)
	}
	// Credentials go only to the address that was given.
	direct := http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	response, err := direct.Do(request)
	if err != nil {
		return answer{}, c.unreachable(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, int64(c.limits.answerBytes)+1))
	if err != nil {
		return answer{}, c.unreachable(err)
	}
	if len(body) > c.limits.answerBytes {
		return answer{}, fmt.Errorf("%w: its answer is over %s; %s", errPageTooLarge, units.Bytes.Amount(float64(c.limits.answerBytes)), narrow)
	}
	a, err := parseAnswer(body)
	if err != nil || a.Status != "success" || response.StatusCode != http.StatusOK {
		return answer{}, c.refusal(response, a, body)
	}
	return a, nil
}

func (c *client) unreachable(err error) error {
	if withAddress := new(url.Error); errors.As(err, &withAddress) {
		err = withAddress.Err
	}
	fix := "check the URL, and that the server is running"
	switch {
	case errors.Is(err, context.Canceled):
		return err
	case errors.Is(err, context.DeadlineExceeded):
		return fmt.Errorf("%w at %s within %s; check the URL, or %s", ErrUnavailable, c.base, units.Span(c.limits.wait.Seconds()), narrow)
	case errors.As(err, new(*tls.CertificateVerificationError)):
		fix = "for a private certificate authority, name its certificate in the variable SSL_CERT_FILE"
	}
	return fmt.Errorf("%w at %s: %w; %s", ErrUnavailable, c.base, err, fix)
}

// refusal quotes what the server said in place of a result, and names the fix.
func (c *client) refusal(response *http.Response, a answer, body []byte) error {
	said := a.Error
	if said == "" {
		said = string(body)
	}
	status := response.StatusCode
	quoted := fmt.Sprintf("%s answered %d %s", c.base, status, http.StatusText(status))
	if !strings.HasPrefix(strings.TrimSpace(said), "<") && said != "" {
		quoted += ": " + c.quote(said)
	}
	switch target, err := response.Location(); {
	case err == nil:
		target = &url.URL{Scheme: target.Scheme, Host: target.Host, Path: pastedPage.ReplaceAllString(target.Path, "")}
		return fmt.Errorf("%s redirects to %s; give that as --prometheus, or credentials if it is a login page", c.base, c.quote(target.String()))
	case strings.Contains(said, "no org id"):
		return fmt.Errorf("%s; name the tenant with --tenant", quoted)
	case status == http.StatusUnauthorized || status == http.StatusForbidden:
		return fmt.Errorf("%s; give a valid user:password@ in the URL, or a bearer token with --token-file", quoted)
	case strings.Contains(said, "too many samples") || strings.Contains(said, "exceeded maximum resolution"):
		return fmt.Errorf("%w: %s; %s", errPageTooLarge, quoted, narrow)
	case status >= http.StatusInternalServerError || status == http.StatusTooManyRequests:
		return fmt.Errorf("%w: %s; try again later, or %s", ErrUnavailable, quoted, narrow)
	case a.Error != "":
		return fmt.Errorf("%s; correct --query, which must give an instant vector, such as process_resident_memory_bytes{job=\"node\"}", quoted)
	}
	return fmt.Errorf("%s, which is not a result of Prometheus's API; check the scheme, the port and any path prefix in --prometheus", quoted)
}

// quote makes a server's words short and safe to print. A proxy may have echoed the credentials.
func (c *client) quote(text string) string {
	for _, secret := range c.secrets {
		if secret != "" {
			text = strings.ReplaceAll(text, secret, "***")
		}
	}
	return fmt.Sprintf("%.300q", strings.TrimSpace(text))
}
