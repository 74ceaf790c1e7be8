package deploy

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/compose-spec/compose-go/loader"
	"github.com/compose-spec/compose-go/types"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	apps "k8s.io/api/apps/v1"
	core "k8s.io/api/core/v1"
	"sigs.k8s.io/kustomize/api/krusty"
	"sigs.k8s.io/kustomize/kyaml/filesys"
	"sigs.k8s.io/yaml"

	"github.com/driftwood-metrics/driftwood/e2e/harness"
)

func TestKustomizeBuilds(t *testing.T) {
	t.Parallel()
	built, err := krusty.MakeKustomizer(krusty.MakeDefaultOptions()).Run(filesys.MakeFsOnDisk(), shipped(t, "deploy/kubernetes")[0])
	require.NoError(t, err)

	sets := map[string]*apps.StatefulSet{}
	var settings core.ConfigMap
	for _, resource := range built.Resources() {
		var set apps.StatefulSet
		object := map[string]any{"Namespace": new(core.Namespace), "Service": new(core.Service), "ConfigMap": &settings, "StatefulSet": &set}[resource.GetKind()]
		require.NotNil(t, object, resource.GetKind())
		require.NoError(t, yaml.UnmarshalStrict([]byte(resource.MustYaml()), object))
		if set.Name != "" {
			sets[set.Name] = &set
		}
	}
	require.Len(t, sets, 2)
	for name, set := range sets {
		container := set.Spec.Template.Spec.Containers[0]
		assert.NotNil(t, container.LivenessProbe, name)
		assert.NotNil(t, container.ReadinessProbe, name)
		assert.False(t, container.Resources.Limits.Memory().IsZero(), name)
		assert.NotEmpty(t, set.Spec.VolumeClaimTemplates, name)
	}

	driftwood := sets["driftwood"].Spec
	assert.Equal(t, settings.Name, driftwood.Template.Spec.Volumes[0].ConfigMap.Name)
	requireKnownFlags(t, driftwood.Template.Spec.Containers[0].Args)

	flags := sets["vmagent"].Spec.Template.Spec.Containers[0].Args
	var replicas []string
	for i := range *driftwood.Replicas {
		replicas = append(replicas, fmt.Sprintf("-remoteWrite.url=http://driftwood-%d.%s:9201/api/v1/write", i, driftwood.ServiceName))
	}
	assert.Equal(t, replicas, slices.DeleteFunc(slices.Clone(flags), func(flag string) bool { return !strings.HasPrefix(flag, "-remoteWrite.url") }))
	// With -version it parses its flags and starts nothing.
	harness.Run(t, "", harness.VMAgent.Binary(t), append(flags, "-version")...)
}

func TestComposeFileLoads(t *testing.T) {
	t.Parallel()
	path := shipped(t, "deploy/compose/compose.yaml")[0]
	project, err := loader.LoadWithContext(t.Context(), types.ConfigDetails{
		WorkingDir: filepath.Dir(path), ConfigFiles: []types.ConfigFile{{Filename: path}}, Environment: map[string]string{},
	})
	require.NoError(t, err)
	assert.ElementsMatch(t, []string{"driftwood", "grafana", "prometheus", "telegraf"}, project.ServiceNames())

	for _, service := range project.Services {
		for _, volume := range service.Volumes {
			if volume.Type == types.VolumeTypeBind {
				assert.NotEmpty(t, shipped(t, strings.TrimPrefix(volume.Source, harness.Root(t))))
			}
		}
		if build := service.Build; build != nil {
			assert.Contains(t, read(t, filepath.Join(build.Context, build.Dockerfile)), "AS "+build.Target)
		}
		if service.Name == "driftwood" {
			requireKnownFlags(t, service.Command)
		}
	}
}

func TestDockerfileCommandIsKnown(t *testing.T) {
	t.Parallel()
	command := regexp.MustCompile(`(?m)^CMD (.*)`).FindStringSubmatch(edited(t, "deploy/Dockerfile"))
	require.NotNil(t, command)
	var args []string
	require.NoError(t, json.Unmarshal([]byte(command[1]), &args))
	requireKnownFlags(t, args)
}
