# Build from the repository's root: docker build --file docker/Dockerfile --tag farfix .
FROM python:3.11-slim
COPY pyproject.toml constraints.txt README.md LICENSE /source/
COPY shared /source/shared
COPY services /source/services
RUN pip install --no-cache-dir --constraint /source/constraints.txt /source && useradd --create-home navigator
USER navigator
WORKDIR /home/navigator
ENTRYPOINT ["farfix"]
