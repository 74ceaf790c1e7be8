package main

import "github.com/driftwood-metrics/driftwood/internal/config"

// siteFlags are those that serve and telegraf share. Each has its own --listen.
type siteFlags struct {
	WebConfig      string `placeholder:"FILE" help:"TLS and basic auth, in the format of Prometheus's web configuration."`
	EnableAdminAPI bool   `name:"enable-admin-api" help:"Let the API and the page add maintenance windows and forget models."`
}

func (f siteFlags) site(listen string) config.Site {
	return config.Site{Listen: listen, WebConfigFile: f.WebConfig, EnableAdminAPI: f.EnableAdminAPI}
}
