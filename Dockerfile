FROM python:3.11-slim-bookworm AS build
ENV PATH=/opt/icfnn/bin:$PATH
WORKDIR /source
COPY requirements.txt .
RUN python -m venv /opt/icfnn && pip install --no-cache-dir --requirement requirements.txt
COPY pyproject.toml README.md LICENSE ./
COPY core core
COPY app app
COPY migrations migrations
RUN pip install --no-cache-dir --no-deps . && pip check

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --create-home icfnn && install --directory --owner icfnn /data
COPY --from=build /opt/icfnn /opt/icfnn
ENV PATH=/opt/icfnn/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    ICFNN_DATABASE_URL=sqlite:////data/icfnn.db
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
# /health and not /ready: without its database the service still predicts, and must not be replaced.
HEALTHCHECK --interval=15s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1:8000'); c.request('GET', '/health'); assert c.getresponse().status == 200"]
CMD ["icfnn", "serve", "--host=0.0.0.0", "--port=8000"]
