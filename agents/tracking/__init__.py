"""The stage that turns detections into estimates."""
