# Generate the Python client's message classes again, after a change to proto/vinsd.proto
need_packages test
protoc -Iproto --python_out=clients/python/vinsd --pyi_out=clients/python/vinsd proto/vinsd.proto
sed -i '1i # mypy: ignore-errors' clients/python/vinsd/vinsd_pb2.pyi
