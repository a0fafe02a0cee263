# Set the image here and the bucket in workflow.toml, then: kubectl apply -k deploy/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - cluster.yaml
  - cronjob.yaml
images:
  - name: nephoclim
    newName: nephoclim
    newTag: local
configMapGenerator:
  - name: nephoclim-workflow
    files:
      - workflow.toml
