// Browsers start no Worker from a page that is opened as a file, so the site's search runs in a hidden frame there.
// Zensical knows this file by its name, and without it would fetch one from the network.
if (location.protocol === "file:") {
  window.Worker = class {
    constructor(address) {
      this.frame = document.body.appendChild(Object.assign(document.createElement("iframe"), { hidden: true }));
      this.frame.contentWindow.postMessage = (data) => this.onmessage?.({ data: structuredClone(data) });
      this.loaded = new Promise((onload) => {
        const script = Object.assign(document.createElement("script"), { src: new URL(address, location), onload });
        this.frame.contentDocument.head.append(script);
      });
    }

    // Messages are copied, as they are to and from a Worker: the search changes those that it is sent.
    postMessage(data) {
      const event = new MessageEvent("message", { data: structuredClone(data) });
      this.loaded.then(() => this.frame.contentWindow?.dispatchEvent(event));
    }

    terminate() {
      this.frame.remove();
    }
  };
}
