"""Manifests from CSV, workbooks, folders and Kaldi's lists."""
