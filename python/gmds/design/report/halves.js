// On a narrow screen, page.css stacks the two halves of a picture. That takes a second copy.
for (const picture of document.querySelectorAll("img.pair")) {
  const halves = [picture.alt, ""].map((alt) => {
    const half = Object.assign(document.createElement("div"), { className: "half" });
    half.append(Object.assign(picture.cloneNode(), { alt }));
    return half;
  });
  picture.replaceWith(...halves);
}
