// Views are plain descriptions, which `patch` applies to the document. Elements stay in place across
// updates, so a tap is never lost, and strings only ever become text nodes, never markup.

const SVG = "http://www.w3.org/2000/svg";
const applied = new WeakMap();

// An object that came as JSON must not pass for a description, and JSON can't hold a symbol.
const MARK = Symbol("element");
const isElement = (child) => child[MARK] === true;

/** An element. A function as its only child is called with the element, and gives the children. */
export function h(tag, props, ...children) {
  return { [MARK]: true, tag, props: props ?? {}, children };
}

export function patch(parent, children) {
  const wanted = [children].flat(Infinity).filter((child) => child || child === 0);
  let node = parent.firstChild;
  for (const child of wanted) {
    if (!node || !fits(node, child)) {
      const fresh = create(parent, child);
      if (node) node.replaceWith(fresh);
      else parent.append(fresh);
      node = fresh;
    }
    if (isElement(child)) update(node, child);
    else if (node.data !== text(child)) node.data = text(child);
    node = node.nextSibling;
  }
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

const text = (child) => (typeof child === "object" ? JSON.stringify(child) : String(child));

function fits(node, child) {
  if (!isElement(child)) return node.nodeType === Node.TEXT_NODE;
  return node.localName === child.tag && applied.get(node).key === child.props.key;
}

function create(parent, child) {
  if (!isElement(child)) return document.createTextNode("");
  const drawn = child.tag === "svg" || parent.namespaceURI === SVG;
  return drawn ? document.createElementNS(SVG, child.tag) : document.createElement(child.tag);
}

function update(element, { props, children }) {
  const before = applied.get(element) ?? {};
  for (const name of Object.keys({ ...before, ...props })) {
    const value = props[name];
    if (name === "key" || value === before[name]) continue;
    if (name.startsWith("on")) element[name] = value ?? null;
    else if (value === false || value == null) element.removeAttribute(name);
    else element.setAttribute(name, value === true ? "" : value);
  }
  applied.set(element, props);
  patch(element, typeof children[0] === "function" ? children[0](element) : children);
  // A field that has been touched no longer follows its attribute.
  const isField = element.matches("input, select");
  if (isField && props.value !== before.value && element.value !== String(props.value)) element.value = props.value ?? "";
}
