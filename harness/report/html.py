"""The report as one self-contained page."""

import base64

from harness.report import sizes, summary
from harness.report.cause_chart import cause_chart
from harness.report.plots import png_of
from harness.results.figures import Figure
from harness.results.records import Report


def _data_uri(figure: Figure) -> str:
    return "data:image/png;base64," + base64.b64encode(png_of(figure)).decode()


def as_html(report: Report) -> str:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("harness.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    template = environment.get_template("report.html")
    return template.render(
        report=report,
        summary=summary,
        sizes=sizes,
        size=summary.size,
        data_uri=_data_uri,
        cause_chart=cause_chart,
        file_names=summary.without_shared_folder(report)[1],
    )
