"""Training the shipped model and the published networks, and writing them as ONNX files."""
