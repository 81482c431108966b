# Settings for openapi-python-client. See docs/service/clients.md.
package_name_override: fieldcodec_client
# The generator does not know these two media types. This tells it how to handle them.
content_type_overrides:
  text/csv: application/octet-stream
  application/yaml: text/plain
