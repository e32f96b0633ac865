{% from "word_cell.xml" import start, cell with context %}
{% set ends = panel.group_ends %}
<w:tbl xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main">
{{ start(panel.widths, page.PADDING) }}
<w:tr>
  <w:trPr><w:cantSplit/><w:tblHeader/></w:trPr>
  {% for column in panel.columns %}
  {{ cell(column.heading, panel.widths[loop.index0], panel.size, column.numeric, keep=true, header=true, inset=column.inset) }}
  {% endfor %}
</w:tr>
{% for row in panel.rows %}
{# A short table stays on one page; a long one leaves no stray row at either end. #}
{% set keep = noted if loop.last else loop.length <= page.UNBROKEN_ROWS or loop.index < 3 or loop.revindex <= 3 %}
{% set ruled = loop.index0 in ends %}
<w:tr>
  <w:trPr><w:cantSplit/></w:trPr>
  {% for column in panel.columns %}
  {{ cell(column.cells[row], panel.widths[loop.index0], panel.size, column.numeric, keep, ruled=ruled, inset=column.inset) }}
  {% endfor %}
</w:tr>
{% endfor %}
</w:tbl>
