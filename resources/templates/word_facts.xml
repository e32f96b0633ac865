{% from "word_cell.xml" import start, cell with context %}
{% set widths = [page.FACT_NAME_WIDTH, page.TEXT_WIDTH - page.FACT_NAME_WIDTH] %}
<w:tbl xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main">
{{ start(widths, 0) }}
{% for name, text in rows %}
{% set keep = leads_on if loop.last else loop.length <= page.UNBROKEN_ROWS or loop.index < 3 or loop.revindex <= 3 %}
<w:tr>
  {{ cell(name, widths[0], 11, keep=keep, colour=page.MUTED) }}
  {{ cell(text, widths[1], 11, keep=keep) }}
</w:tr>
{% endfor %}
</w:tbl>
