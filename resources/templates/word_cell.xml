{# Word measures in twentieths of a point: 15 to the pixel. #}
{% macro start(widths, side) %}
<w:tblPr>
  <w:tblW w:w="{{ 15 * page.TEXT_WIDTH }}" w:type="dxa"/>
  <w:tblBorders>
    <w:bottom w:val="single" w:sz="4" w:color="{{ page.HAIRLINE[1:] }}"/>
    <w:insideH w:val="single" w:sz="4" w:color="{{ page.HAIRLINE[1:] }}"/>
  </w:tblBorders>
  <w:tblLayout w:type="fixed"/>
  <w:tblCellMar>
    <w:top w:w="50" w:type="dxa"/><w:left w:w="{{ 15 * side }}" w:type="dxa"/>
    <w:bottom w:w="50" w:type="dxa"/><w:right w:w="{{ 15 * page.PADDING }}" w:type="dxa"/>
  </w:tblCellMar>
</w:tblPr>
<w:tblGrid>{% for width in widths %}<w:gridCol w:w="{{ (15 * width) | int }}"/>{% endfor %}</w:tblGrid>
{% endmacro %}

{% macro cell(text, width, size, right=false, keep=false, header=false, ruled=false, colour="", inset=0) %}
<w:tc>
  <w:tcPr>
    <w:tcW w:w="{{ (15 * width) | int }}" w:type="dxa"/>
    {% if header or ruled %}
    <w:tcBorders><w:bottom w:val="single" w:sz="6" w:color="{{ (page.ACCENT if header else page.RULE)[1:] }}"/></w:tcBorders>
    {% endif %}
    {% if header %}
    <w:shd w:val="clear" w:color="auto" w:fill="{{ page.TINT[1:] }}"/><w:vAlign w:val="bottom"/>
    {% endif %}
  </w:tcPr>
  {% for line in text.split("\n") %}
  <w:p>
    <w:pPr><w:pStyle w:val="TableText"/>{% if keep %}<w:keepNext/>{% endif %}{% if inset %}<w:ind w:left="{{ (15 * size * inset) | int }}"/>{% endif %}{% if right %}<w:jc w:val="right"/>{% endif %}</w:pPr>
    <w:r>
      <w:rPr>
        {% if header %}<w:b/><w:bCs/>{% endif %}
        {% if colour %}<w:color w:val="{{ colour[1:] }}"/>{% endif %}
        <w:sz w:val="{{ (1.5 * size + 0.5) | int }}"/><w:szCs w:val="{{ (1.5 * size + 0.5) | int }}"/>
        {% if page.right_to_left(line) %}<w:rtl/>{% endif %}
      </w:rPr>
      <w:t xml:space="preserve">{{ line }}</w:t>
    </w:r>
  </w:p>
  {% endfor %}
</w:tc>
{% endmacro %}
