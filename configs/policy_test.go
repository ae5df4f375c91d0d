package configs

import (
	"strings"
	"testing"
)

func TestPolicyKeysThatCannotWorkAreRefused(t *testing.T) {
	for keys, want := range map[string]string{
		`name = "weekly"`:                    `line 2: policy.name is "weekly"; it must be one of "optimal"`,
		`interval = "30d"`:                   `line 2: policy.interval has no effect under the policy "optimal"`,
		`weakest_part = true`:                "policy.weakest_part has no effect",
		"name = 'fixed'\ninterval = '1d'":    "line 3: policy.interval is 1d, which is less than policy.least_interval (7d)",
		"name = 'idle'\ndeadline = '1d'":     "less than policy.least_interval",
		"name = 'idle'\nquiet_guests = -1":   "0 or more",
		"name='reliability'\nreliability=99": "between 0 and 1",
		`objective = "money"`:                `one of "guests", "host"`,
		`prior_scale = "180d"`:               "needs policy.prior_shape",
		`prior_shape = 2`:                    "needs policy.prior_scale",
		"prior_scale='1d'\nprior_shape=nan":  "from 0.5 to 10",
		`prior_weight = inf`:                 "it counts failures",
		`prior_load_power = -1`:              "from 0 to 4",
		`reboot_cost = "-5m"`:                "line 2",

		"name = 'idle'\ninterval = '30d'\ndeadline = '20d'": "less than policy.interval",
	} {
		if _, err := parse([]byte("[policy]\n" + keys)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %q", keys, err, want)
		}
	}
}
