"""The paper's study, part by part. See docs/study.md."""
