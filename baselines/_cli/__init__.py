"""The `abp-gym` command."""
