# Three Driftwood replicas behind a vmagent that shards series over them.
# Prometheus writes to http://vmagent.driftwood:8429/api/v1/write.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: driftwood

resources:
  - namespace.yaml
  - driftwood.yaml
  - vmagent.yaml

configMapGenerator:
  - name: driftwood
    files: [driftwood.toml]

images:
  # Build deploy/Dockerfile, push it, and name it here.
  - name: driftwood
    newName: registry.example.com/driftwood
    newTag: "1.0.0"
