//! Why a compile or a link has no result.

use std::panic::{AssertUnwindSafe, catch_unwind};

use gcnc_backend::Error as BackendError;
use gcnc_frontend::Error as FrontendError;
use gcnc_linker::LinkError;
use gcnc_mir::PassError;

/// Whose fault an error is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input breaks a rule, or its parts do not fit each other.
    Invalid,
    /// The input uses something that gcnc cannot compile.
    Unsupported,
    /// The input needs more than the hardware, the options or gcnc's own limits allow.
    Limit,
    /// A part cannot serve the state or the other part. A whole compile can.
    Unserved,
    /// The request was only for what the cache has, and it lacks something.
    NotCached,
    /// The caller cancelled the request.
    Cancelled,
    /// A bug in gcnc, such as a panic.
    Bug,
}

/// Why there is no result.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
#[non_exhaustive]
pub struct Error {
    /// Whose fault it is.
    pub kind: ErrorKind,
    /// The index of the shader that it concerns, if it concerns one.
    pub input: Option<usize>,
    /// The word of that shader's SPIR-V at which the instruction at fault starts.
    pub place: Option<u32>,
    message: String,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, cause: impl ToString) -> Error {
        Error { kind, input: None, place: None, message: cause.to_string() }
    }

    pub(crate) fn invalid(cause: impl ToString) -> Error {
        Error::new(ErrorKind::Invalid, cause)
    }

    pub(crate) fn unsupported(feature: impl std::fmt::Display) -> Error {
        Error::new(ErrorKind::Unsupported, format!("unsupported: {feature}"))
    }

    pub(crate) fn at(self, input: usize) -> Error {
        Error { input: Some(input), ..self }
    }

    pub(crate) fn of_frontend(error: FrontendError) -> Error {
        let (kind, place) = match error {
            FrontendError::Invalid { place, .. } => (ErrorKind::Invalid, Some(place)),
            FrontendError::Unsupported { place, .. } => (ErrorKind::Unsupported, Some(place)),
            FrontendError::Limit { place, .. } => (ErrorKind::Limit, Some(place)),
            FrontendError::Cancelled => (ErrorKind::Cancelled, None),
            _ => (ErrorKind::Bug, None),
        };
        Error { place, ..Error::new(kind, error) }
    }

    pub(crate) fn of_backend(error: BackendError) -> Error {
        let (kind, place) = match error {
            BackendError::Mismatch(_) => (ErrorKind::Invalid, None),
            BackendError::Unsupported { place, .. } => (ErrorKind::Unsupported, Some(place)),
            BackendError::Limit(_) | BackendError::RegisterLimit { .. } => (ErrorKind::Limit, None),
            BackendError::Pass(PassError::TooLarge(_)) => (ErrorKind::Limit, None),
            BackendError::Pass(PassError::Custom(..)) => (ErrorKind::Invalid, None),
            BackendError::Pass(PassError::Cancelled) => (ErrorKind::Cancelled, None),
            _ => (ErrorKind::Bug, None),
        };
        Error { place, ..Error::new(kind, error) }
    }

    pub(crate) fn of_linker(error: LinkError) -> Error {
        let unserved = matches!(error, LinkError::Unserved(_));
        Error::new(if unserved { ErrorKind::Unserved } else { ErrorKind::Invalid }, error)
    }
}

/// Turns a panic into an error. A compile changes nothing shared but through the cache's whole entries.
pub(crate) fn guarded<T>(work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|payload| {
        let text = payload.downcast_ref::<&str>().copied().or(payload.downcast_ref::<String>().map(String::as_str));
        Err(Error::new(ErrorKind::Bug, format!("this is a bug in gcnc: {}", text.unwrap_or("a panic"))))
    })
}
